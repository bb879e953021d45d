/*
  pcdbpatch: patch smoothers for PETSc that share a small database of inverses.
  The method is that of Graham Harper and Ray Tuminaro, arXiv:2306.10025.

    dbpatch    M^-1 = omega W_l D (sum_k V_k^T B_phi(k)^-1 V_k) D W_r
    dbcoarse   P AMG(P^T A P) P^T, where P interpolates from the coarse space
    dbcombo    a composition of the two, which accepts the options and functions of both
    dbcell     a Mat type that shares element matrices in the same way, and never forms the sparse matrix

  Unless a comment says otherwise:
  - A Set function is logically collective and takes effect at the next setup or application. As elsewhere in PETSc, it
    does nothing on a PC of another type, so call it after PCSetType() or KSPSetFromOptions().
  - The Get function of a setting is not collective, and is an error on a PC of another type.
  - Arrays that are passed in are copied, and PETSc objects are referenced.
  - An output that is not wanted may be NULL.
*/
#ifndef PCDBPATCH_H
#define PCDBPATCH_H

#include <petscksp.h>

#define PCDBPATCH_VERSION_MAJOR 0
#define PCDBPATCH_VERSION_MINOR 1
#define PCDBPATCH_VERSION_PATCH 0

#if defined(__cplusplus)
  #define PCDBPATCH_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define PCDBPATCH_EXTERN extern __attribute__((visibility("default")))
#endif

#define PCDBPATCH "dbpatch"
#define PCDBCOARSE "dbcoarse"
#define PCDBCOMBO "dbcombo"
#define MATDBCELL "dbcell"

/* ---- Registration. None of these is collective. ---- */

/* What -dll_append calls. */
PCDBPATCH_EXTERN PetscErrorCode PetscDLLibraryRegister_pcdbpatch(void);
/* Registers dbpatch (also as pcdbpatch), dbcoarse, dbcombo and the Mat type dbcell. Safe to repeat. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchInitializePackage(void);
/* Constructors for PCRegister(). */
PCDBPATCH_EXTERN PetscErrorCode PCCreate_DBPatch(PC pc);
PCDBPATCH_EXTERN PetscErrorCode PCCreate_DBCoarse(PC pc);
PCDBPATCH_EXTERN PetscErrorCode PCCreate_DBCombo(PC pc);
/* The constructor for MatRegister(). */
PCDBPATCH_EXTERN PetscErrorCode MatCreate_DBCell(Mat A);

/* ---- For all three PC types ---- */

/* -pc_dbpatch_warn: print a line on stderr, once for each cause, if a setup takes the last resort, finds no coarse
   space or lacks the rigid motions of a solid, or if the stopping test of a solve has hardly seen a field. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetWarn(PC pc, PetscBool warn);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetWarn(PC pc, PetscBool *warn);

/* Collective. It may read the matrices of the PC and call the Set functions, and must fail on all ranks or on none. */
typedef PetscErrorCode PCDBPatchPreSetUpFn(PC pc, void *ctx);
/* A function that every setup calls first, for a host that has the mesh before it has the matrix. NULL or PCReset()
   removes it. The caller keeps ctx alive. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetPreSetUp(PC pc, PCDBPatchPreSetUpFn *function, void *ctx);

/* ---- Which unknowns form a patch ---- */

typedef enum {
  PC_DBPATCH_CONSTRUCT_AUTO,  /* the user's patches, else the cells; in a dbcombo, stars where they are faster */
  PC_DBPATCH_CONSTRUCT_ROWS,  /* cells found in the sparsity pattern */
  PC_DBPATCH_CONSTRUCT_CELL,  /* the closure of each cell */
  PC_DBPATCH_CONSTRUCT_STAR,  /* the star of each vertex, or of other points of a DMPlex */
  PC_DBPATCH_CONSTRUCT_VANKA, /* one pressure point and the velocities around it */
  PC_DBPATCH_CONSTRUCT_USER   /* PCDBPatchSetPatches() */
} PCDBPatchConstructType;

/* -pc_dbpatch_construct_type */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetConstructType(PC pc, PCDBPatchConstructType type);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetConstructType(PC pc, PCDBPatchConstructType *type);
/* -pc_dbpatch_construct_dim: the dimension of the points that star and Vanka patches surround, or PETSC_DECIDE. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetConstructDim(PC pc, PetscInt dim);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetConstructDim(PC pc, PetscInt *dim);
/* -pc_dbpatch_construct_codim: the same by codimension. Give at most one of the two. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetConstructCodim(PC pc, PetscInt codim);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetConstructCodim(PC pc, PetscInt *codim);
/* -pc_dbpatch_exclude_subspaces: the fields that a star or Vanka patch takes from its central point alone.
   The PC owns the array that Get returns. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetExcludeSubspaces(PC pc, PetscInt n, const PetscInt fields[]);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetExcludeSubspaces(PC pc, PetscInt *n, const PetscInt *fields[]);
/* -pc_dbpatch_patch_size: the row lengths that mark a patch; n = 0 infers them. The PC owns the array that Get returns.
 */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetPatchSize(PC pc, PetscInt n, const PetscInt sizes[]);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetPatchSize(PC pc, PetscInt *n, const PetscInt *sizes[]);

/* Collective. This rank's n patches: patch k holds the global indices dofs[offsets[k]] to dofs[offsets[k + 1] - 1],
   which other ranks may own. Give each patch on one rank only. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetPatches(PC pc, PetscInt n, const PetscInt offsets[], const PetscInt dofs[]);
/* Says what the patches of the last PCDBPatchSetPatches() are. PC_DBPATCH_CONSTRUCT_CELL: the cells of the mesh, which
   then serve as those of a DMPlex would, for the coarse space and for stars. _STAR: stars, which take no weights.
   _USER, the default: anything else. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetUserPatchType(PC pc, PCDBPatchConstructType type);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetUserPatchType(PC pc, PCDBPatchConstructType *type);
/* Collective; sets the PC up. This rank's patches as they were found, in the order of the assignment: offsets has one
   more value than there are patches, and dofs holds global indices. The caller destroys both. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetPatches(PC pc, IS *offsets, IS *dofs);

/* Fills values[i * size + j], which arrives zeroed, with A(dofs[i], dofs[j]). These are entries of the whole operator,
   so they include what neighbouring cells add. patch is the position in this rank's PCDBPatchSetPatches(), or -1 for an
   unknown in no patch. The function is called several times for a patch, in any order, and must not communicate. */
typedef PetscErrorCode PCDBPatchComputeMatrixFn(PC pc, PetscInt patch, PetscInt size, const PetscInt dofs[],
                                                PetscScalar values[], void *ctx);
/* Takes patch matrices from a function instead of the Mat, which may then be a MATSHELL. The caller keeps ctx alive. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetComputeMatrix(PC pc, PCDBPatchComputeMatrixFn *compute, void *ctx);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetComputeMatrix(PC pc, PCDBPatchComputeMatrixFn **compute, void **ctx);

/* ---- How the database is built ---- */

typedef enum {
  PC_DBPATCH_DATABASE_GREEDY, /* a patch that is within the tolerance of no entry becomes one */
  PC_DBPATCH_DATABASE_KMEANS, /* entries are the means of clusters */
  PC_DBPATCH_DATABASE_VARMIN, /* entries are the members that minimize the variance of clusters */
  PC_DBPATCH_DATABASE_NONE,   /* every patch keeps its own inverse */
  PC_DBPATCH_DATABASE_AUTO    /* the default: copies share an entry, and other definite cells a few means */
} PCDBPatchDatabaseType;

typedef enum {
  PC_DBPATCH_METRIC_SPECTRAL, /* ||I - A B^-1||_2 */
  PC_DBPATCH_METRIC_L1        /* sum |a_ij - b_ij| */
} PCDBPatchMetric;

typedef enum { PC_DBPATCH_MATCH_BEST, PC_DBPATCH_MATCH_FIRST } PCDBPatchMatch;

/* -pc_dbpatch_database_type. Once a tolerance, a metric, a match or a database size is given, auto means greedy, and
   Get returns greedy. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetDatabaseType(PC pc, PCDBPatchDatabaseType type);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetDatabaseType(PC pc, PCDBPatchDatabaseType *type);
/* -pc_dbpatch_metric */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetMetric(PC pc, PCDBPatchMetric metric);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetMetric(PC pc, PCDBPatchMetric *metric);
/* -pc_dbpatch_tol: positive, or PETSC_DEFAULT for the metric's own (0.25 for spectral, 1e-7 for l1). */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetTolerance(PC pc, PetscReal tol);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetTolerance(PC pc, PetscReal *tol);
/* -pc_dbpatch_match: which of the entries within the tolerance a patch takes. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetMatch(PC pc, PCDBPatchMatch match);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetMatch(PC pc, PCDBPatchMatch *match);
/* -pc_dbpatch_database_size: the most entries over all ranks, or PETSC_DECIDE for no limit. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetDatabaseSize(PC pc, PetscInt size);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetDatabaseSize(PC pc, PetscInt *size);
/* -pc_dbpatch_bootstrap: start clustering from the greedy database. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetBootstrap(PC pc, PetscBool bootstrap);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetBootstrap(PC pc, PetscBool *bootstrap);
/* -pc_dbpatch_seed: the seed of clustering's random choices. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetSeed(PC pc, PetscInt seed);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetSeed(PC pc, PetscInt *seed);
/* -pc_dbpatch_max_it: the most iterations of clustering. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetMaxIterations(PC pc, PetscInt iterations);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetMaxIterations(PC pc, PetscInt *iterations);
/* -pc_dbpatch_batch_size: about how many patches, over all ranks, are in an iteration of clustering, or PETSC_DECIDE.
 */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetBatchSize(PC pc, PetscInt size);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetBatchSize(PC pc, PetscInt *size);
/* -pc_dbpatch_scale: compare the patches of D A D, with D = |diag A|^-1/2. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetScale(PC pc, PetscBool scale);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetScale(PC pc, PetscBool *scale);
/* -pc_dbpatch_align: reorder the unknowns of a patch to fit an entry. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetAlign(PC pc, PetscBool align);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetAlign(PC pc, PetscBool *align);
/* -pc_dbpatch_reuse: a new setup with the same nonzero pattern keeps what still suits the matrix, and starts from the
   last layout and database otherwise. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetReuse(PC pc, PetscBool reuse);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetReuse(PC pc, PetscBool *reuse);
/* -pc_dbpatch_pseudoinverse: give a singular patch its pseudo-inverse instead of failing. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetPseudoinverse(PC pc, PetscBool pseudoinverse);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetPseudoinverse(PC pc, PetscBool *pseudoinverse);
/* -pc_dbpatch_monitor: print the progress of setup on standard output. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetMonitor(PC pc, PetscBool monitor);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetMonitor(PC pc, PetscBool *monitor);

/* ---- Limits ---- */

/* -pc_dbpatch_max_patch_size: a larger patch is refused. At most 65535. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetMaxPatchSize(PC pc, PetscInt size);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetMaxPatchSize(PC pc, PetscInt *size);
/* -pc_dbpatch_max_memory: the most megabytes (10^6 bytes) of inverses on one rank. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetMaxMemory(PC pc, PetscReal megabytes);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetMaxMemory(PC pc, PetscReal *megabytes);
/* -pc_dbpatch_exchange_memory: the most megabytes of entries that one greedy pass gathers from the ranks. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetExchangeMemory(PC pc, PetscReal megabytes);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetExchangeMemory(PC pc, PetscReal *megabytes);

/* ---- How the database is applied ---- */

typedef enum {
  PC_DBPATCH_WEIGHTS_SYMMETRIC, /* W_l = W_r = W^1/2, with W = diag(1 / patches that hold the unknown) */
  PC_DBPATCH_WEIGHTS_LEFT,      /* W_l = W, W_r = I */
  PC_DBPATCH_WEIGHTS_NONE       /* W_l = W_r = I */
} PCDBPatchWeights;

typedef enum {
  PC_DBPATCH_SWEEP_ADDITIVE,
  PC_DBPATCH_SWEEP_MULTIPLICATIVE, /* colour by colour within a rank, additive between ranks */
  PC_DBPATCH_SWEEP_SYMMETRIC       /* the same, forward and then back */
} PCDBPatchSweep;

typedef enum {
  PC_DBPATCH_PRECISION_DOUBLE,
  PC_DBPATCH_PRECISION_SINGLE,
  PC_DBPATCH_PRECISION_AUTO, /* the default: half for the entries that database type auto does not share, else double */
  PC_DBPATCH_PRECISION_HALF  /* and one triangle of a symmetric entry */
} PCDBPatchPrecision;

typedef enum {
  PC_DBPATCH_KERNEL_AUTO, /* the SIMD kernels where the build has them, else BLAS */
  PC_DBPATCH_KERNEL_BLAS
} PCDBPatchKernel;

/* -pc_dbpatch_weights. Unless they are given they are symmetric, and none for stars. Only the stars of a DMPlex outside
   an additive dbcombo keep the symmetric ones, which a Richardson iteration needs. Get returns those in effect. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetWeights(PC pc, PCDBPatchWeights weights);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetWeights(PC pc, PCDBPatchWeights *weights);
/* -pc_dbpatch_sweep */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetSweep(PC pc, PCDBPatchSweep sweep);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetSweep(PC pc, PCDBPatchSweep *sweep);
/* -pc_dbpatch_damping: omega, positive. After a setup with automatic damping, Get returns the factor chosen. Unless one
   is given, the symmetric composition of a dbcombo damps the smoother as far as it must to be definite. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetDamping(PC pc, PetscReal omega);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetDamping(PC pc, PetscReal *omega);
/* -pc_dbpatch_auto_damping: choose omega from the spectrum at each setup. Needs SLEPc. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetAutoDamping(PC pc, PetscBool automatic);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetAutoDamping(PC pc, PetscBool *automatic);
/* -pc_dbpatch_precision: of the stored entries. An entry is stored more widely if its condition asks for it. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetPrecision(PC pc, PCDBPatchPrecision precision);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetPrecision(PC pc, PCDBPatchPrecision *precision);
/* -pc_dbpatch_kernel */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetKernel(PC pc, PCDBPatchKernel kernel);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetKernel(PC pc, PCDBPatchKernel *kernel);

/* ---- What was built. These are collective, and set the PC up first. ---- */

/* Over all ranks; a shared entry counts once. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetCounts(PC pc, PetscInt *patches, PetscInt *entries);
/* Everything that the smoother holds, over all ranks. The coarse solver of a dbcombo is not counted. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetMemoryUsage(PC pc, PetscLogDouble *bytes);
/* What one inverse per patch would take, over all ranks. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetUncompressedMemory(PC pc, PetscLogDouble *bytes);
/* The bytes that each rank gathered while the greedy database was merged. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetExchangedBytes(PC pc, PetscLogDouble *bytes);
/* The entry of each of this rank's patches, numbered from 0 over all ranks. The caller destroys phi. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetAssignment(PC pc, IS *phi);

/* ---- Analysis. These are collective, set the PC up first, and leave its database as it is. ---- */

/* With e_k = ||I - A_k B_phi(k)^-1||_2: the objective beta * entries + sum e_k^2, and the largest and mean e_k. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchComputeObjective(PC pc, PetscReal beta, PetscReal *objective,
                                                          PetscReal *largest, PetscReal *mean);
/* -pc_dbpatch_beta (a setting): when it is not negative, PCView() shows the objective and the patch errors. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetBeta(PC pc, PetscReal beta);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetBeta(PC pc, PetscReal *beta);
/* The size of the greedy database at each of n tolerances. The caller provides both arrays. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchComputeCompressibilityCurve(PC pc, PetscInt n, const PetscReal tolerances[],
                                                                     PetscInt entries[]);
/* For each of n database sizes, the entries that clustering kept and the mean squared distance from a patch to its
   entry. The caller provides the arrays. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchComputeClusteringCurve(PC pc, PetscInt n, const PetscInt sizes[],
                                                                PetscInt entries[], PetscReal variances[]);
/* The number of patches of each entry, whole on every rank. The caller destroys the IS. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchComputeHistogram(PC pc, IS *histogram);
/* The smallest and largest modulus of an eigenvalue of the preconditioned operator, and their ratio: with the database
   or, if compressed is false, with every patch's own inverse. A dbcombo includes its coarse part. Needs SLEPc. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchComputeSpectrum(PC pc, PetscBool compressed, PetscReal *smallest,
                                                         PetscReal *largest, PetscReal *condition);

/* -pc_dbpatch_view_compressibility, -pc_dbpatch_view_clustering, -pc_dbpatch_view_histogram: CSV, to an ASCII viewer.
 */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchViewCompressibility(PC pc, PetscViewer viewer);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchViewClustering(PC pc, PetscViewer viewer);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchViewHistogram(PC pc, PetscViewer viewer);
/* -pc_dbpatch_view_map: the assignment as a field on the DMPlex, to a VTK viewer. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchViewMap(PC pc, PetscViewer viewer);
/* -pc_dbpatch_view_spectrum: the compressed spectrum beside the uncompressed one, to an ASCII viewer. Needs SLEPc. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchViewSpectrum(PC pc, PetscViewer viewer);

/* ---- The coarse correction ---- */

/* The interpolation P, from the coarse space to the unknowns. Without one, P comes from the DMPlex, else from the
   matrix. NULL removes it. */
PCDBPATCH_EXTERN PetscErrorCode PCDBCoarseSetInterpolation(PC pc, Mat P);
/* The interpolation in use: before the first setup, the user's or NULL. The PC keeps the reference. */
PCDBPATCH_EXTERN PetscErrorCode PCDBCoarseGetInterpolation(PC pc, Mat *P);
/* The coarse operator, instead of P^T A P. NULL removes it. */
PCDBPATCH_EXTERN PetscErrorCode PCDBCoarseSetOperator(PC pc, Mat A1);
/* The coarse operator in use: before the first setup, the user's or NULL. The PC keeps the reference. */
PCDBPATCH_EXTERN PetscErrorCode PCDBCoarseGetOperator(PC pc, Mat *A1);
/* Collective. For a P from the lowest-order elements of H(curl) or H(div), which then get hypre's AMS or ADS, or LU
   where PETSc has no hypre. G is the discrete gradient, from the vertices to the edges. C is the discrete curl, from
   the edges to the faces, for H(div) in three dimensions, and else NULL. coordinates has dim values for each local
   column of G. NULL for both matrices removes them. */
PCDBPATCH_EXTERN PetscErrorCode PCDBCoarseSetAuxiliarySpaces(PC pc, Mat G, Mat C, PetscInt dim,
                                                             const PetscReal coordinates[]);
/* Collective on the first call. The coarse solver, whose prefix is dbcoarse_. The PC keeps the reference. A solver
   that is fetched before the first setup counts as the user's choice, and no setup replaces it. */
PCDBPATCH_EXTERN PetscErrorCode PCDBCoarseGetKSP(PC pc, KSP *ksp);
/* -pc_dbcoarse_smooth_steps: the steps of energy minimization for a P that comes from the matrix, or PETSC_DECIDE. */
PCDBPATCH_EXTERN PetscErrorCode PCDBCoarseSetSmoothSteps(PC pc, PetscInt steps);
PCDBPATCH_EXTERN PetscErrorCode PCDBCoarseGetSmoothSteps(PC pc, PetscInt *steps);
/* -pc_dbcoarse_max_direct_size: the most coarse unknowns that get LU where multigrid fails its test. */
PCDBPATCH_EXTERN PetscErrorCode PCDBCoarseSetMaxDirectSize(PC pc, PetscInt size);
PCDBPATCH_EXTERN PetscErrorCode PCDBCoarseGetMaxDirectSize(PC pc, PetscInt *size);
/* -pc_dbcoarse_last_resort: whether a dbcombo hands the whole matrix to its coarse solver where it finds no cells, or
   where the coarse space would be nearly half of the unknowns or more. If not, those are errors. taken says whether the
   last setup did so. */
PCDBPATCH_EXTERN PetscErrorCode PCDBCoarseSetLastResort(PC pc, PetscBool allow);
PCDBPATCH_EXTERN PetscErrorCode PCDBCoarseGetLastResort(PC pc, PetscBool *allow, PetscBool *taken);

/* ---- The operator ---- */

/* -pc_dbpatch_compress_operator: a setup makes a dbcell of the assembled matrix, if that is faster, and the Krylov
   method multiplies by it. The PC has the user's matrix again after each solve, also one that ends in an error. */
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchSetCompressOperator(PC pc, PetscBool compress);
PCDBPATCH_EXTERN PetscErrorCode PCDBPatchGetCompressOperator(PC pc, PetscBool *compress);
/* -mat_dbcell_tol: the share by which a value of a block may differ from that of the element matrix that stands for it.
   Until it is set, a basis may take up to 1e-11 where the rounding of the blocks needs that.
   It holds for the blocks that are added from then on. Set does nothing on a Mat of another type. */
PCDBPATCH_EXTERN PetscErrorCode MatDBCellSetTolerance(Mat A, PetscReal tol);
PCDBPATCH_EXTERN PetscErrorCode MatDBCellGetTolerance(Mat A, PetscReal *tol);
/* -mat_dbcell_max_rank: the most basis matrices of which a block may be a combination, for each pair of components.
   With 0, blocks share only as multiples of one another. It holds for the blocks that are added from then on. */
PCDBPATCH_EXTERN PetscErrorCode MatDBCellSetMaxRank(Mat A, PetscInt rank);
PCDBPATCH_EXTERN PetscErrorCode MatDBCellGetMaxRank(Mat A, PetscInt *rank);

#endif
