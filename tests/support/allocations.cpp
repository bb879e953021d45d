// Counts the calls of operator new in the whole program.
#include "support/support.hpp"

#include <cstdlib>

namespace
{
std::size_t allocations = 0;
}

std::size_t dbpatch::test::allocation_count() { return allocations; }

void *operator new(std::size_t size, const std::nothrow_t &) noexcept
{
  ++allocations;
  return std::malloc(size > 0 ? size : 1);
}

void *operator new(std::size_t size)
{
  if (void *memory = operator new(size, std::nothrow)) return memory;
  throw std::bad_alloc();
}

void operator delete(void *memory) noexcept { std::free(memory); }
void operator delete(void *memory, std::size_t) noexcept { std::free(memory); }
