// The analysis functions of the public interface, and their options.
#include "pc/reports.hpp"

#include "analysis/map.hpp"
#include "analysis/quality.hpp"
#include "analysis/spectrum.hpp"

#include <cmath>

using namespace dbpatch;

namespace
{

Spectrum spectrum_of(DBPatch &self, bool compressed)
{
  Implementation &whole = implementation_of(self.whole), &applied = whole.matrix() ? whole : self;
  const auto measure = [&] {
    return extreme_eigenvalues(applied.system_matrix(), [&](Vec x, Vec y) { applied.apply(x, y, false); });
  };
  if (compressed) return measure();
  DatabaseSettings plain{PC_DBPATCH_DATABASE_NONE};
  plain.pseudoinverse = self.settings.pseudoinverse;
  plain.max_memory = self.settings.max_memory;
  return self.with_reader(PC_DBPATCH_DATABASE_NONE, [&](const PatchReader &reader) {
    std::unique_ptr<Smoother> &smoother = self.level().smoothing.smoother;
    const Database all = compress(reader, plain);
    auto other = std::make_unique<Smoother>(reader, all, smoother->settings);
    if (!smoother->levelled.empty()) other->level_weights(reader, smoother->levelled);
    other->damping = smoother->damping;
    smoother.swap(other);
    const Finally swap_back([&] { smoother.swap(other); });
    return measure();
  });
}

void write_compressibility(DBPatch &self, PetscViewer viewer)
{
  const PetscInt patches = self.patch_count();
  print_line(viewer, "tolerance,entries,patches");
  // The tolerances go from 1e-8 to 10, with two in a decade. Each costs a whole database.
  constexpr int first_step = -16, last_step = 2;
  self.with_reader(PC_DBPATCH_DATABASE_GREEDY, [&](const PatchReader &reader) {
    for (int step = first_step; step <= last_step; ++step) {
      const PetscReal tolerance = std::pow(10.0, step / 2.0);
      print_line(viewer, tolerance, ',', entries_at(reader, self.settings, tolerance), ',', patches);
    }
  });
}

void write_clustering(DBPatch &self, PetscViewer viewer)
{
  const PetscInt patches = self.patch_count();
  print_line(viewer, "entries,variance");
  constexpr int most_points = 7;           // Each is a whole clustering, with twice the entries of the last.
  constexpr PetscReal no_variance = 1e-20; // Below this the patches equal their entries but for rounding.
  self.with_reader(PC_DBPATCH_DATABASE_GREEDY, [&](const PatchReader &reader) {
    PetscInt size = least_clusters(reader, self.settings);
    for (int step = 0; step < most_points && 0 < size && size <= patches; ++step, size *= 2) {
      const ClusteringPoint point = clustering_at(reader, self.settings, size);
      print_line(viewer, point.entries, ',', point.variance);
      if (point.variance < no_variance) break;
    }
  });
}

void write_histogram(DBPatch &self, PetscViewer viewer)
{
  const std::vector<PetscInt> counts = histogram(comm_of(self.pc), self.database());
  print_line(viewer, "entry,patches");
  for (std::size_t j = 0; j < counts.size(); ++j) print_line(viewer, j, ',', counts[j]);
}

void write_map(DBPatch &self, PetscViewer viewer)
{
  view_map(self.level().geometry.value().plex, self.layout(), self.database(), viewer);
}

void write_spectrum(DBPatch &self, PetscViewer viewer)
{
  const std::array spectra{spectrum_of(self, true), spectrum_of(self, false)};
  print_line(viewer, "database,smallest,largest,condition");
  for (std::size_t i = 0; i < spectra.size(); ++i)
    print_line(viewer, i == 0 ? "compressed," : "uncompressed,", spectra[i].smallest, ',', spectra[i].largest, ',',
               spectra[i].condition());
}

struct Report {
  const char *option, *function, *help;
  void (*write)(DBPatch &, PetscViewer);
};

constexpr Report compressibility{"-pc_dbpatch_view_compressibility", "PCDBPatchViewCompressibility",
                                 "Entries against tolerance, as CSV", write_compressibility};
constexpr Report clustering{"-pc_dbpatch_view_clustering", "PCDBPatchViewClustering",
                            "Variance against entries, as CSV", write_clustering};
constexpr Report counts{"-pc_dbpatch_view_histogram", "PCDBPatchViewHistogram", "Patches of each entry, as CSV",
                        write_histogram};
constexpr Report map{"-pc_dbpatch_view_map", "PCDBPatchViewMap", "Entry of each cell of a DMPlex, as in vtk:map.vtu",
                     write_map};
constexpr Report spectrum{"-pc_dbpatch_view_spectrum", "PCDBPatchViewSpectrum",
                          "Extreme eigenvalues with and without compression, as CSV", write_spectrum};
constexpr std::array reports{compressibility, clustering, counts, map, spectrum};

void write(const Report &report, DBPatch &self, PetscViewer viewer)
{
  if (!viewer) check(PetscViewerASCIIGetStdout(comm_of(self.pc), &viewer));
  if (report.write != write_map && !has_type(viewer, PETSCVIEWERASCII))
    fail(PETSC_ERR_ARG_WRONG, report.function, "() writes CSV. Give it an ASCII viewer, as in ", report.option,
         " :file.csv");
  report.write(self, viewer);
}

PetscErrorCode view(const Report &report, PC pc, PetscViewer viewer)
{
  return guarded([&] { write(report, ready_smoother_of(pc), viewer); });
}

void require_arrays(PetscInt n, bool given)
{
  if (n < 0 || (n > 0 && !given))
    fail(PETSC_ERR_ARG_WRONG, "The curve has ", n, " points, or their array is NULL. Give n >= 0 values");
}

} // namespace

void dbpatch::read_report_options(DBPatch &self, OptionItems PetscOptionsObject)
{
  self.report_options = save_options(object(self.pc), "pc_dbpatch_view_");
  PetscBool given = PETSC_FALSE;
  for (const Report &report : reports) check(PetscOptionsName(report.option, report.help, report.function, &given));
}

void dbpatch::report_from_options(DBPatch &self)
{
  const RestoredOptions restored(object(self.pc), self.report_options);
  for (const Report &report : reports) {
    PetscViewer viewer = nullptr;
    PetscViewerFormat format = PETSC_VIEWER_DEFAULT;
    check(create_option_viewer(object(self.pc), report.option, &viewer, &format));
    if (!viewer) continue;
    const Finally destroy([&] { return destroy_option_viewer(&viewer); });
    write(report, self, viewer);
    check(PetscViewerFlush(viewer));
  }
}

PetscErrorCode PCDBPatchViewCompressibility(PC pc, PetscViewer viewer) { return view(compressibility, pc, viewer); }
PetscErrorCode PCDBPatchViewClustering(PC pc, PetscViewer viewer) { return view(clustering, pc, viewer); }
PetscErrorCode PCDBPatchViewHistogram(PC pc, PetscViewer viewer) { return view(counts, pc, viewer); }
PetscErrorCode PCDBPatchViewMap(PC pc, PetscViewer viewer) { return view(map, pc, viewer); }
PetscErrorCode PCDBPatchViewSpectrum(PC pc, PetscViewer viewer) { return view(spectrum, pc, viewer); }

PetscErrorCode PCDBPatchComputeObjective(PC pc, PetscReal beta, PetscReal *objective, PetscReal *largest,
                                         PetscReal *mean)
{
  return guarded([&] {
    if (!(beta >= 0)) fail(PETSC_ERR_ARG_OUTOFRANGE, "beta cannot be ", beta, ". Give 0 or more");
    const DBPatch &self = ready_smoother_of(pc);
    const PatchErrors errors = self.errors();
    output(objective, errors.objective(beta, self.database().count));
    output(largest, errors.largest);
    output(mean, errors.mean);
  });
}

PetscErrorCode PCDBPatchComputeCompressibilityCurve(PC pc, PetscInt n, const PetscReal tolerances[], PetscInt entries[])
{
  return guarded([&] {
    require_arrays(n, tolerances != nullptr && entries != nullptr);
    const DBPatch &self = ready_smoother_of(pc);
    self.with_reader(PC_DBPATCH_DATABASE_GREEDY, [&](const PatchReader &reader) {
      for (PetscInt i = 0; i < n; ++i) entries[i] = entries_at(reader, self.settings, tolerances[i]);
    });
  });
}

PetscErrorCode PCDBPatchComputeClusteringCurve(PC pc, PetscInt n, const PetscInt sizes[], PetscInt entries[],
                                               PetscReal variances[])
{
  return guarded([&] {
    require_arrays(n, sizes != nullptr);
    const DBPatch &self = ready_smoother_of(pc);
    self.with_reader(PC_DBPATCH_DATABASE_GREEDY, [&](const PatchReader &reader) {
      for (PetscInt i = 0; i < n; ++i) {
        const ClusteringPoint point = clustering_at(reader, self.settings, sizes[i]);
        if (entries) entries[i] = point.entries;
        if (variances) variances[i] = point.variance;
      }
    });
  });
}

PetscErrorCode PCDBPatchComputeHistogram(PC pc, IS *result)
{
  return guarded(
      [&] { output_indices(PETSC_COMM_SELF, histogram(comm_of(pc), ready_smoother_of(pc).database()), result); });
}

PetscErrorCode PCDBPatchComputeSpectrum(PC pc, PetscBool compressed, PetscReal *smallest, PetscReal *largest,
                                        PetscReal *condition)
{
  return guarded([&] {
    const Spectrum result = spectrum_of(ready_smoother_of(pc), compressed);
    output(smallest, result.smallest);
    output(largest, result.largest);
    output(condition, result.condition());
  });
}
