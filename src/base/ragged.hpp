#pragma once

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <span>
#include <utility>
#include <vector>

namespace dbpatch
{

/// The heap memory of some vectors.
template <class... T>
std::size_t bytes_of(const std::vector<T> &...vectors)
{
  return ((vectors.capacity() * sizeof(T)) + ...);
}

/// A list of lists, stored flat.
template <class T>
struct Ragged {
  std::vector<T> data;
  std::vector<std::size_t> offsets{0};

  std::size_t size() const { return offsets.size() - 1; }
  std::span<T> operator[](std::size_t k) { return {data.data() + offsets[k], offsets[k + 1] - offsets[k]}; }
  std::span<const T> operator[](std::size_t k) const { return {data.data() + offsets[k], offsets[k + 1] - offsets[k]}; }

  /// Makes a list of what was appended to data since the last list.
  void close() { offsets.push_back(data.size()); }
  template <class Range>
  void push_back(const Range &list)
  {
    data.insert(data.end(), std::begin(list), std::end(list));
    close();
  }
  void shrink_to_fit()
  {
    data.shrink_to_fit();
    offsets.shrink_to_fit();
  }
  std::size_t bytes() const { return bytes_of(data, offsets); }
  bool operator==(const Ragged &) const = default;
};

/// For each value below count, the lists that hold it, in increasing order.
template <class T>
Ragged<T> transpose(const Ragged<T> &lists, std::size_t count)
{
  Ragged<T> holders{std::vector<T>(lists.data.size()), std::vector<std::size_t>(count + 1)};
  for (const T value : lists.data) ++holders.offsets[value + 1];
  for (std::size_t i = 0; i < count; ++i) holders.offsets[i + 1] += holders.offsets[i];
  std::vector<std::size_t> next(holders.offsets);
  for (std::size_t k = 0; k < lists.size(); ++k)
    for (const T value : lists[k]) holders.data[next[value]++] = static_cast<T>(k);
  return holders;
}

/// For each key below count, the positions that have it, in increasing order. A negative key is in no group.
template <class T>
Ragged<T> group_by(const std::vector<T> &keys, std::size_t count)
{
  Ragged<T> groups{{}, std::vector<std::size_t>(count + 2)};
  for (const T key : keys)
    if (!std::cmp_less(key, 0)) ++groups.offsets[key + 2];
  for (std::size_t i = 1; i <= count; ++i) groups.offsets[i + 1] += groups.offsets[i];
  groups.data.resize(groups.offsets.back());
  groups.offsets.pop_back();
  // Each offset moves from the start of its group to the end.
  for (std::size_t k = 0; k < keys.size(); ++k)
    if (!std::cmp_less(keys[k], 0)) groups.data[groups.offsets[keys[k] + 1]++] = static_cast<T>(k);
  return groups;
}

/// Sorts the values, and drops their repeats.
template <class T>
void sort_distinct(std::vector<T> &values)
{
  std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

} // namespace dbpatch
