#include "operator/sending.hpp"

#include <array>

namespace dbpatch
{
namespace
{

// A message is a list of indices and a list of scalars. A block has these in it:
//
//   indices   its size; the number of its element; if that is new, what follows for an element; its rows; its columns
//   element   1 + the number of its basis, or 0 and its matrix among the scalars; if that is new, what follows for a
//             basis; the number of its blanks, and those
//   basis     its rank; the number of its mirrors; its components; the mirrors; among the scalars, its tolerance and
//             its matrices
//
// The block's weights are the last of its scalars.

class MessageWriter
{
public:
  void write(const BlockList &blocks, std::size_t k)
  {
    const Element &element = blocks.element(k);
    indices.push_back(element.n);
    if (write_name(elements_, &element, 0)) write(element);
    append(blocks.rows(k));
    append(blocks.columns[k]);
    std::ranges::copy(blocks.weights_of(k), std::back_inserter(scalars));
  }

  std::vector<PetscInt> indices;
  std::vector<PetscScalar> scalars;

private:
  using Names = std::map<const void *, PetscInt>;

  template <class List>
  void append(const List &list)
  {
    indices.insert(indices.end(), list.begin(), list.end());
  }

  /// Returns whether it is new.
  bool write_name(Names &names, const void *object, PetscInt first)
  {
    const auto [at, is_new] = names.try_emplace(object, first + std::ssize(names));
    indices.push_back(at->second);
    return is_new;
  }

  void write(const Element &element)
  {
    if (!element.basis) {
      indices.push_back(0);
      std::ranges::copy(element.matrix().values, std::back_inserter(scalars));
      return;
    }
    if (const ElementBasis &basis = *element.basis; write_name(bases_, &basis, 1)) {
      append(std::array{static_cast<PetscInt>(basis.rank), static_cast<PetscInt>(basis.mirrors.size())});
      append(basis.component_of);
      for (const Permutation &mirror : basis.mirrors) append(mirror);
      scalars.emplace_back(basis.tolerance);
      for (std::size_t r = 0; r < basis.rank; ++r)
        std::ranges::copy(basis.matrix(r).values, std::back_inserter(scalars));
    }
    indices.push_back(static_cast<PetscInt>(element.blanks.size()));
    append(element.blanks);
  }

  Names elements_, bases_;
};

class MessageReader
{
public:
  MessageReader(const PetscInt *indices, const PetscScalar *scalars, Compressor &compressor)
      : next(indices), scalar_(scalars), compressor_(compressor)
  {
  }

  void read_block()
  {
    const std::size_t n = *next++, name = *next++;
    if (name == elements_.size()) read_element(n);
    const std::span rows = indices(n), columns = indices(n);
    const Known &known = elements_[name];
    if (known.combined) compressor_.add_combination(rows, columns, known.combined, scalars(known.combined->rank()));
    else compressor_.add_multiple(rows, columns, {known.found.element, *scalar_++ * known.found.factor, known.order});
  }

  const PetscInt *next;

private:
  /// An element with a basis, or else where the dictionary has its matrix, with a copy of that order.
  struct Known {
    std::shared_ptr<const Element> combined;
    Dictionary::Found found{};
    std::vector<Place> order;
  };

  std::span<const PetscInt> indices(std::size_t count) { return {std::exchange(next, next + count), count}; }
  std::span<const PetscScalar> scalars(std::size_t count) { return {std::exchange(scalar_, scalar_ + count), count}; }
  template <class List>
  List list(std::size_t count)
  {
    const std::span given = indices(count);
    return List(given.begin(), given.end());
  }

  void read_element(std::size_t n)
  {
    Known &known = elements_.emplace_back();
    const std::size_t basis = *next++;
    if (basis == 0) {
      known.found = compressor_.dictionary.find_or_add({n, scalars(n * n).data()}, rounding_tolerance).value();
      known.order.assign(known.found.order.begin(), known.found.order.end());
      return;
    }
    if (basis > bases_.size()) read_basis(n);
    const std::size_t blanks = *next++;
    known.combined = std::make_shared<Element>(bases_[basis - 1], list<Blanks>(blanks));
  }

  void read_basis(std::size_t n)
  {
    std::vector<Square> matrices(*next++);
    std::vector<Permutation> mirrors(*next++);
    const auto components = list<std::vector<Place>>(n);
    for (Permutation &mirror : mirrors) mirror = list<Permutation>(n);
    const PetscReal tolerance = PetscRealPart(*scalar_++);
    for (Square &matrix : matrices) matrix = Square(SquareView{n, scalars(n * n).data()});
    bases_.emplace_back(std::make_shared<ElementBasis>(matrices, components, mirrors))->tolerance = tolerance;
  }

  const PetscScalar *scalar_;
  Compressor &compressor_;
  std::vector<Known> elements_;
  std::vector<std::shared_ptr<ElementBasis>> bases_;
};

} // namespace

void send_blocks(Mat matrix, Compressor &compressor)
{
  MPI_Comm comm = comm_of(matrix);
  Mail<PetscInt> indices;
  Mail<PetscScalar> scalars;
  together(comm, [&] {
    const BlockList &blocks = compressor.settle();
    const Owners owner(matrix);
    std::map<int, MessageWriter> writers;
    std::vector<int> ranks;
    for (std::size_t k = 0, own = rank_of(comm); k < blocks.size(); ++k) {
      ranks.assign(1, static_cast<int>(own));
      for (const PetscInt row : blocks.rows(k))
        if (row >= 0 && std::ranges::find(ranks, owner(row)) == ranks.end()) ranks.push_back(owner(row));
      for (const int rank : std::span(ranks).subspan(1)) writers[rank].write(blocks, k);
    }
    for (auto &[rank, writer] : writers) {
      indices[rank] = std::move(writer.indices);
      scalars[rank] = std::move(writer.scalars);
    }
  });
  indices = deliver(comm, indices);
  scalars = deliver(comm, scalars);
  together(comm, [&] {
    for (const auto &[rank, message] : indices)
      for (MessageReader reader(message.data(), scalars[rank].data(), compressor);
           reader.next != message.data() + message.size();)
        reader.read_block();
  });
}

void send_values(Mat matrix, std::vector<Triplet> &values)
{
  MPI_Comm comm = comm_of(matrix);
  const Owners owner(matrix);
  Mail<Triplet> outgoing;
  std::erase_if(values, [&, own = rank_of(comm)](const Triplet &value) {
    const int rank = owner(value.row);
    if (rank != own) outgoing[rank].push_back(value);
    return rank != own;
  });
  for (const auto &[rank, arrived] : deliver(comm, outgoing))
    values.insert(values.end(), arrived.begin(), arrived.end());
}

} // namespace dbpatch
