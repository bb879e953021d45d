// The SIMD kernel for the panels of panels.hpp. kernel_simd.cpp includes it once for each instruction set.
//
// The sums of a few rows of a panel stay in registers while all its columns pass. The factor of a column is the product
// of a weight and a slot, and is formed on the way.

/// The sums that fit into the registers beside their factors.
constexpr std::size_t most_sums = 3 * most_rows;

/// Some rows of a panel, for some vectors of lanes. The tile starts at the first of those lanes.
template <std::size_t vectors, std::size_t rows, bool is_weighted>
HWY_INLINE void multiply_panel_rows(const Panels::Panel &panel, const Panels::Step *steps, std::size_t first,
                                    const Tile &tile)
{
  Vector sums[rows][vectors];
#pragma GCC unroll 12
  for (std::size_t r = 0; r < rows; ++r)
#pragma GCC unroll 4
    for (std::size_t v = 0; v < vectors; ++v) sums[r][v] = hn::Zero(tag);
  const std::size_t down = is_weighted ? 1 : panel.down;
  const double *values = panel.values + first * down;
  for (std::size_t t = 0; t < panel.length; ++t, values += panel.across) {
    const double *in = tile.in + (is_weighted ? steps[t].slot : panel.first_row + t) * tile.width;
    const double *weights = tile.weights + (is_weighted ? steps[t].weight : 0) * tile.width;
    const auto factor = [&](std::size_t v) HWY_ATTR {
      const Vector slot = hn::Load(tag, in + v * lanes);
      return is_weighted ? slot * hn::Load(tag, weights + v * lanes) : slot;
    };
    // The shorter of the two lists stays in registers.
    constexpr bool keeps_rows = rows < vectors;
    constexpr std::size_t shorter = std::min(rows, vectors), longer = std::max(rows, vectors);
    Vector kept[shorter];
#pragma GCC unroll 4
    for (std::size_t a = 0; a < shorter; ++a) kept[a] = keeps_rows ? hn::Set(tag, values[a * down]) : factor(a);
#pragma GCC unroll 12
    for (std::size_t b = 0; b < longer; ++b) {
      const Vector other = keeps_rows ? factor(b) : hn::Set(tag, values[b * down]);
#pragma GCC unroll 4
      for (std::size_t a = 0; a < shorter; ++a) {
        Vector &sum = keeps_rows ? sums[a][b] : sums[b][a];
        sum = hn::MulAdd(kept[a], other, sum);
      }
    }
  }
  double *out = tile.out + (panel.first_row + first) * tile.width;
#pragma GCC unroll 12
  for (std::size_t r = 0; r < rows; ++r)
#pragma GCC unroll 4
    for (std::size_t v = 0; v < vectors; ++v)
      hn::Store(is_weighted ? sums[r][v] : sums[r][v] * hn::Load(tag, tile.weights + v * lanes), tag,
                out + r * tile.width + v * lanes);
}

/// Computes the rows from first on in the given number of passes, which differ by one row at most.
template <std::size_t vectors, std::size_t rows, bool is_weighted>
HWY_INLINE void multiply_passes(const Panels::Panel &panel, const Panels::Step *steps, std::size_t first,
                                std::size_t passes, const Tile &tile)
{
  for (; panel.rows - first > passes * (rows - 1); first += rows, --passes)
    multiply_panel_rows<vectors, rows, is_weighted>(panel, steps, first, tile);
  if constexpr (rows > 1)
    if (passes > 0) multiply_passes<vectors, rows - 1, is_weighted>(panel, steps, first, passes, tile);
}

/// Takes that many vectors at a time from the given lane on, and returns the first lane that is left.
template <std::size_t vectors, bool is_weighted>
HWY_INLINE std::size_t multiply_panel(const Panels::Panel &panel, const Panels::Step *steps, std::size_t lane,
                                      const Tile &tile)
{
  constexpr std::size_t rows = most_sums / std::max<std::size_t>(vectors, 2);
  for (; lane + vectors * lanes <= tile.width; lane += vectors * lanes)
    multiply_passes<vectors, rows, is_weighted>(panel, steps, 0, (panel.rows + rows - 1) / rows,
                                                {tile.width, tile.in + lane, tile.out + lane, tile.weights + lane});
  return lane;
}

HWY_INLINE void fold_slots(const Panels &panels, double *values, std::size_t width)
{
  for (const auto [i, j, k, l] : panels.fours)
    for (double *at = values; at != values + width; at += lanes) {
      const Vector a = hn::Load(tag, at + i * width), b = hn::Load(tag, at + j * width),
                   c = hn::Load(tag, at + k * width), d = hn::Load(tag, at + l * width);
      hn::Store((a + b) + (c + d), tag, at + i * width);
      hn::Store((a - b) + (c - d), tag, at + j * width);
      hn::Store((a + b) - (c + d), tag, at + k * width);
      hn::Store((a - b) - (c - d), tag, at + l * width);
    }
  for (const auto [i, j] : panels.twos)
    for (double *at = values; at != values + width; at += lanes) {
      const Vector a = hn::Load(tag, at + i * width), b = hn::Load(tag, at + j * width);
      hn::Store(a + b, tag, at + i * width);
      hn::Store(a - b, tag, at + j * width);
    }
}

template <bool is_weighted>
HWY_NOINLINE void multiply_panels(const Panels &panels, const Tile tile)
{
  fold_slots(panels, tile.in, tile.width);
  for (const Panels::Panel &panel : panels.list) {
    const Panels::Step *steps = panels.steps.data() + panel.first_step;
    // A few rows need more vectors, or each sum would wait for its last step.
    std::size_t lane = 4 * panel.rows <= most_sums ? multiply_panel<4, is_weighted>(panel, steps, 0, tile) : 0;
    lane = multiply_panel<2, is_weighted>(panel, steps, lane, tile);
    multiply_panel<1, is_weighted>(panel, steps, lane, tile);
  }
  fold_slots(panels, tile.out, tile.width);
}

void run_panels(const Panels &panels, const Tile &tile)
{
  (panels.is_weighted() ? multiply_panels<true> : multiply_panels<false>)(panels, tile);
}
