#include "database/means.hpp"

#include "database/election.hpp"
#include "dense/inverse.hpp"
#include "dense/metric.hpp"

#include <algorithm>
#include <numeric>

namespace dbpatch
{
namespace
{

/// The iterations of k-means. Each costs a search for every training patch, and the first does nearly all the good.
constexpr int lloyd_iterations = 3;
/// A patch whose rows are within this share of a centre's gains nothing from a nearer one, and is not drawn as a
/// centre. A larger share gives fewer means. The diagonal does not count, since a smooth coefficient shows in little
/// else.
constexpr float near_share = 0.05F;

DBPATCH_VECTORIZED float squared_distance(std::span<const float> a, std::span<const float> b)
{
  float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(16)
  for (std::size_t f = 0; f < a.size(); ++f) sum += (a[f] - b[f]) * (a[f] - b[f]);
  return sum;
}

float near_distance(std::span<const float> centre)
{
  return near_share * near_share * std::inner_product(centre.begin(), centre.end(), centre.begin(), 0.0F);
}

template <std::size_t vectors>
void measure_lanes(std::span<const float> point, const float *mask, const float *table, std::size_t width, float *to)
{
  Lanes sums[vectors] = {};
  for (std::size_t f = 0; f < point.size(); ++f, table += width) {
    if (mask && mask[f] == 0) continue;
    for (std::size_t v = 0; v < vectors; ++v) {
      const Lanes gap = lanes_at(table + v * lane_count) - point[f];
      sums[v] += gap * gap;
    }
  }
  for (std::size_t v = 0; v < vectors; ++v) lanes_at(to + v * lane_count) = sums[v];
}

/// The position of the least squared distance to a column of the table.
DBPATCH_VECTORIZED std::size_t nearest_column(std::span<const float> point, const float *mask, const float *table,
                                              std::size_t count, float *distances)
{
  const std::size_t width = padded(count);
  std::size_t c = 0;
  for (; c + 4 * lane_count <= width; c += 4 * lane_count)
    measure_lanes<4>(point, mask, table + c, width, distances + c);
  switch ((width - c) / lane_count) {
  case 3: measure_lanes<3>(point, mask, table + c, width, distances + c); break;
  case 2: measure_lanes<2>(point, mask, table + c, width, distances + c); break;
  case 1: measure_lanes<1>(point, mask, table + c, width, distances + c); break;
  default: break;
  }
  float least = std::numeric_limits<float>::infinity();
#pragma omp simd reduction(min : least)
  for (std::size_t j = 0; j < count; ++j) least = std::min(least, distances[j]);
  return std::find(distances, distances + count - 1, least) - distances;
}

} // namespace

Means::Means(MPI_Comm comm, std::size_t n, std::span<const Compact> sample, const Features &features,
             const Points &points, std::size_t most, std::uint64_t seed)
    : comm_(comm), n_(n), features_(features.size())
{
  Points centres = seed_centres(points, features.in_rows(), most, seed);
  const std::vector<std::size_t> centre_of = iterate(points, centres);
  invert(sample, centre_of, std::move(centres));
}

Means::Points Means::seed_centres(const Points &points, std::size_t in_rows, std::size_t most, std::uint64_t seed) const
{
  Lottery lottery = Lottery::seeded(comm_, static_cast<std::int64_t>(seed));
  Points centres;
  std::vector<float> gaps(points.size(), std::numeric_limits<float>::infinity());
  const auto ticket = [&](std::size_t s) { return Ticket{0, 1, std::sqrt(gaps[s])}; };
  while (centres.size() < most) {
    const Nominee mine = lottery.draw(1, points.size(), ticket).front();
    const int winner = winning_ranks(comm_, {&mine, 1}).front();
    if (winner < 0) break;
    std::vector<float> &centre = centres.emplace_back(features_);
    if (winner == rank_of(comm_)) centre = points[mine.index];
    check_mpi(MPI_Bcast(centre.data(), mpi_count(centre.size()), MPI_FLOAT, winner, comm_));
    const auto rows = std::span(centre).first(in_rows), diagonal = std::span(centre).subspan(in_rows);
    const float near = near_distance(rows);
    for (std::size_t s = 0; s < points.size(); ++s) {
      const float gap = squared_distance(rows, points[s]);
      gaps[s] =
          gap <= near ? 0 : std::min(gaps[s], gap + squared_distance(diagonal, std::span(points[s]).subspan(in_rows)));
    }
  }
  return centres;
}

void Means::set_table(const Points &centres)
{
  centres_ = centres.size();
  distances_.resize(padded(centres_));
  table_.assign(features_ * padded(centres_), 0);
  for (std::size_t c = 0; c < centres_; ++c)
    for (std::size_t f = 0; f < features_; ++f) table_[f * padded(centres_) + c] = centres[c][f];
}

std::size_t Means::nearest_point(const float *point, const float *mask)
{
  return nearest_column({point, features_}, mask, table_.data(), centres_, distances_.data());
}

std::vector<std::size_t> Means::iterate(const Points &points, Points &centres)
{
  const std::size_t length = features_ + 1; // The sums of a centre, and its number of points.
  std::vector<std::size_t> centre_of(points.size());
  for (int iteration = 0; iteration < lloyd_iterations && !centres.empty(); ++iteration) {
    set_table(centres);
    std::vector<double> sums(centres.size() * length);
    for (std::size_t s = 0; s < points.size(); ++s) {
      double *sum = &sums[length * (centre_of[s] = nearest_point(points[s].data(), nullptr))];
      std::transform(points[s].begin(), points[s].end(), sum, sum, std::plus());
      ++sum[length - 1];
    }
    all_reduce_in_place(comm_, std::span(sums), MPI_SUM);
    for (std::size_t c = 0; c < centres.size(); ++c)
      if (const double *sum = &sums[c * length]; sum[length - 1] > 0)
        for (std::size_t f = 0; f + 1 < length; ++f) centres[c][f] = static_cast<float>(sum[f] / sum[length - 1]);
  }
  return centre_of;
}

void Means::invert(std::span<const Compact> sample, const std::vector<std::size_t> &centre_of, Points centres)
{
  Points kept;
  Inverter inverter;
  for (std::size_t c = 0; c < centres.size(); ++c) {
    std::vector<double> sums(n_ * padded(n_) + 1);
    for (std::size_t s = 0; s < sample.size(); ++s) {
      if (centre_of[s] != c) continue;
      std::ranges::transform(sample[s].values, sums, sums.begin(), std::plus());
      ++sums.back();
    }
    all_reduce_in_place(comm_, std::span(sums), MPI_SUM);
    if (sums.back() == 0) continue;
    Square mean(n_), inverse(n_);
    for (std::size_t i = 0; i < n_; ++i)
      for (std::size_t j = 0; j <= i; ++j) mean(i, j) = mean(j, i) = sums[i * padded(n_) + j] / sums.back();
    const Inversion inversion = inverter.invert(mean, inverse.values.data());
    Square factor = mean;
    if (on_any_rank(comm_, inversion.singular() || !is_definite(factor))) continue;

    kept.push_back(std::move(centres[c]));
    compact_inverses.emplace_back().assign(inverse);
    inverses.push_back(std::move(inverse));
    conditions.push_back(inversion.condition);
  }
  set_table(kept);
}

Means::Nearest Means::nearest(const Point &point)
{
  const std::size_t mean = nearest_point(point.values.data(), point.mask.empty() ? nullptr : point.mask.data());
  const auto all = static_cast<float>(features_), condition = static_cast<float>(conditions[mean]);
  const float seen = point.mask.empty() ? all : std::reduce(point.mask.begin(), point.mask.end());
  return {mean, distances_[mean] * condition * condition * all / seen};
}

} // namespace dbpatch
