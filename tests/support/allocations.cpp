// Counts the calls and the bytes of operator new in the whole program, and lets one fail.
#include "support/support.hpp"

#include <malloc.h>

#include <cstdlib>

namespace
{

std::size_t allocations = 0, least_failing = 0, left_to_pass = 0;
std::int64_t held = 0, most_held = 0;

void release(void *memory)
{
  held -= static_cast<std::int64_t>(malloc_usable_size(memory));
  std::free(memory);
}

} // namespace

std::size_t dbpatch::test::allocation_count() { return allocations; }

std::size_t dbpatch::test::peak_bytes_of(const std::function<void()> &work)
{
  const std::int64_t before = most_held = held;
  work();
  return most_held - before;
}

bool dbpatch::test::fail_an_allocation(std::size_t least_size, std::size_t passed)
{
  left_to_pass = passed;
  return std::exchange(least_failing, least_size) == 0;
}

void *operator new(std::size_t size, const std::nothrow_t &) noexcept
{
  ++allocations;
  void *memory = std::malloc(size > 0 ? size : 1);
  most_held = std::max(most_held, held += static_cast<std::int64_t>(malloc_usable_size(memory)));
  return memory;
}

void *operator new(std::size_t size)
{
  if (least_failing > 0 && size >= least_failing && left_to_pass-- == 0) least_failing = 0;
  else if (void *memory = operator new(size, std::nothrow)) return memory;
  throw std::bad_alloc();
}

void operator delete(void *memory) noexcept { release(memory); }
void operator delete(void *memory, std::size_t) noexcept { release(memory); }
