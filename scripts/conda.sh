# shellcheck shell=bash
# For ./dev: runs it again inside an environment from conda-forge.

# in_conda NAME FILE COMMAND [arguments]. The environment is made anew whenever its file changes. It lies outside the
# checkout, because CMake refuses to install a package whose headers come from the source tree. The tests there take
# at most two ranks: those of MPICH never yield their core, so a third is very slow on a machine with two.
in_conda() {
  local prefix=${XDG_CACHE_HOME:-$HOME/.cache}/pcdbpatch/$1 tool script
  tool=$(command -v micromamba || command -v mamba || command -v conda) ||
    die "Missing: micromamba, mamba or conda. Install one of them, and run this again."
  if ! cmp -s "$2" "$prefix/made-from.yml"; then
    echo "Creating $prefix from $2"
    rm -rf "$prefix" "build/$1"
    "$tool" env create --quiet --yes --prefix "$prefix" --file "$2"
    cp "$2" "$prefix/made-from.yml"
  fi
  # This activates it. The three tools' own commands for that take different options.
  export CONDA_PREFIX=$prefix PATH=$prefix/bin:$PATH
  set +eu
  # shellcheck source=/dev/null
  for script in "$prefix"/etc/conda/activate.d/*.sh; do source "$script"; done
  exec env -u PETSC_ARCH -u SLEPC_DIR -u PYTHON -u PYTHONPATH PYTHONNOUSERSITE=1 PETSC_DIR="$prefix" \
    PCDBPATCH_BUILD="build/$1" PCDBPATCH_MOST_RANKS="${PCDBPATCH_MOST_RANKS:-2}" ./dev "${@:3}"
}

# current [command]. What is no command of ./dev is a program, and finds the package on its path.
current() {
  if (($#)) && ! is_command "$1"; then set -- run "$@"; fi
  in_conda current environment.yml "${@:-test}"
}

newest() { in_conda newest .ci/newest.yml test-cpp "$@"; }
