#include "apply/batches.hpp"

#include <algorithm>
#include <array>
#include <limits>

namespace dbpatch
{
namespace
{

/// A patch waits no longer than this many patches for others of its entry. A longer wait fills more batches, but the
/// patch's part of the vectors may have left the cache by then.
constexpr std::size_t longest_wait = 8192;
/// For each Precision, the share to which a mirror must leave a stored inverse as it is. They allow for its rounding.
/// Folding averages the mirrored values, so looser ones would change the entry.
constexpr std::array fold_accuracies{1e-11, 2e-7, 1e-3};
/// Lanes without a patch take indices too, so room is reserved for one more in this many.
constexpr std::size_t indices_for_a_spare = 16;

class Batcher
{
public:
  Batcher(const PatchReader &reader, const Database &database, const Kernel &kernel)
      : layout_(reader.layout), taken_out_(reader.taken_out), scaling_(reader.scaling), database_(database),
        kernel_(kernel), queues_(database.inverses.size()), earlier_(database.phi.size())
  {
    batches.indices.reserve(layout_.patches.data.size() + layout_.patches.data.size() / indices_for_a_spare);
    std::vector<std::size_t> uses(queues_.size());
    for (const PetscInt j : database.phi) ++uses[j];
    for (std::size_t j = 0; j < uses.size(); ++j) {
      const Entry &entry = database.inverses[j];
      if (!kernel.tuned || entry.n < least_folded_size || uses[j] < least_folded_patches) continue;
      Square inverse(entry.n);
      entry.copy_to(inverse.values.data());
      if (auto fold = find_fold(inverse, fold_accuracies[static_cast<int>(entry.storage.precision)]))
        batches.folds.emplace(j, std::move(*fold));
    }
  }

  void append(std::span<const PetscInt> patches)
  {
    for (const PetscInt k : patches) ++queues_[database_.phi[k]].coming;
    for (std::size_t now = 0; now < patches.size(); ++now) {
      const PetscInt k = patches[now];
      Queue &queue = queues_[database_.phi[k]];
      earlier_[k] = std::exchange(queue.last, k);
      if (queue.waiting++ == 0) queue.first = k;
      if (--queue.coming == 0 || queue.waiting == kernel_.widest) emit(queue);
      for (std::size_t layer = 1; layer <= cuts_of(k).size(); ++layer) add({&k, 1}, 1, layer);
      if (now < longest_wait) continue;
      const PetscInt old = patches[now - longest_wait];
      if (Queue &stale = queues_[database_.phi[old]]; stale.waiting > 0 && stale.first == old) emit(stale);
    }
  }

  Batches batches;

private:
  /// The patches of one entry that wait for a batch, as a list linked through earlier_.
  struct Queue {
    PetscInt first = 0, last = 0;
    std::uint32_t waiting = 0, coming = 0;
  };

  void emit(Queue &queue)
  {
    waiting_.resize(std::exchange(queue.waiting, 0));
    PetscInt k = queue.last;
    for (std::size_t p = waiting_.size(); p-- > 0; k = earlier_[k]) waiting_[p] = k;
    const std::size_t width = kernel_.width_for(waiting_.size());
    for (std::size_t p = 0; p < waiting_.size(); p += width)
      add(std::span(waiting_).subspan(p, std::min(width, waiting_.size())), width);
  }

  std::span<const PetscReal> cuts_of(PetscInt k) const
  {
    const auto found = database_.layers.find(k);
    return found == database_.layers.end() ? std::span<const PetscReal>() : found->second;
  }

  /// Appends a batch for one layer of the patches. A patch that is solved whole has only layer 0.
  void add(std::span<const PetscInt> patches, std::size_t width, std::size_t layer = 0)
  {
    const Entry &entry = database_.inverses[database_.phi[patches.front()]];
    Batch &batch =
        batches.list.emplace_back(Batch{entry.values, entry.n, static_cast<std::uint8_t>(width), entry.storage});
    Order folded;
    if (const auto found = batches.folds.find(database_.phi[patches.front()]);
        found != batches.folds.end() && width > 1) {
      batch = folded_batch(found->second, entry.n, width);
      folded = found->second.order;
    }
    batches.flops += batch.flops() * static_cast<double>(patches.size());

    const std::size_t start = batches.indices.size();
    batches.indices.resize(start + entry.n * width, static_cast<Index>(layout_.halo.size()));
    for (std::size_t p = 0; p < patches.size(); ++p) {
      const auto unknowns = layout_.patches[patches[p]];
      const Order order = database_.orders[patches[p]];
      const auto cuts = cuts_of(patches[p]);
      for (std::size_t i = 0; i < entry.n; ++i) {
        const Source source(order, folded.empty() ? i : folded[i], unknowns.size());
        const PetscInt unknown = unknowns[source.position];
        if (source.is_vacant || taken_out_[unknown]) continue;
        if (!cuts.empty() && std::ranges::upper_bound(cuts, scaling_[unknown]) != cuts.begin() + layer) continue;
        batches.indices[start + i * width + p] = static_cast<Index>(unknown) | (source.is_flipped ? flip_bit : 0);
        if (source.is_flipped) batch.flips = true;
      }
    }
  }

  const Layout &layout_;
  const std::vector<char> &taken_out_;
  const std::vector<PetscReal> &scaling_;
  const Database &database_;
  const Kernel &kernel_;
  std::vector<Queue> queues_;
  std::vector<PetscInt> earlier_, waiting_;
};

} // namespace

std::size_t Batches::bytes() const
{
  std::size_t sum = bytes_of(list, indices);
  for (const auto &[entry, fold] : folds) sum += bytes_of(fold.order, fold.values);
  return sum;
}

Scratch Batches::make_scratch(const Kernel &kernel, std::size_t least_width) const
{
  std::size_t values = 0, widened = 0, flipped = 0;
  for (const Batch &batch : list) {
    const std::size_t n = batch.n, width = std::max<std::size_t>(batch.width, least_width);
    values = std::max(values, n * width);
    if (batch.storage != Storage() && (width > 1 || !kernel.tuned)) widened = std::max(widened, n);
    if (batch.flips) flipped = std::max(flipped, n);
  }
  return {values, widened, flipped};
}

Batches make_batches(const PatchReader &reader, const Database &database, const Kernel &kernel,
                     const Ragged<PetscInt> &groups, std::vector<std::size_t> &ends)
{
  const Layout &layout = reader.layout;
  if (static_cast<std::size_t>(layout.halo.size()) > std::numeric_limits<std::int32_t>::max())
    fail(PETSC_ERR_SUP, "One rank has ", layout.halo.size(), " unknowns, and the limit is 2^31. Use more ranks");
  Batcher batcher(reader, database, kernel);
  for (std::size_t g = 0; g < groups.size(); ++g) {
    batcher.append(groups[g]);
    ends.push_back(batcher.batches.list.size());
  }
  batcher.batches.list.shrink_to_fit();
  batcher.batches.indices.shrink_to_fit();
  return std::move(batcher.batches);
}

} // namespace dbpatch
