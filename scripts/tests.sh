# shellcheck shell=bash disable=SC2154
# For ./dev: the tests. A filter is a part of a test's name, in any case. For the C++ tests its underscores do not
# count, so that last_resort finds LastResort.

no_test=5 # pytest's exit status if it selects nothing.

# cpp_tests FILTER
cpp_tests() {
  [[ -x $build_dir/tests/unit_tests ]] || die "Missing: GoogleTest. Install it, and run this again."
  local names='*'
  if [[ -n $1 ]]; then
    names=$("$build_dir/tests/unit_tests" --gtest_list_tests | awk '/^[^ ]/ { suite = $1 } /^ / { print suite $1 }' |
      grep -i -F -- "${1//_/}" | paste -s -d :) || return "$no_test"
    echo "C++ tests: ${names//:/ }"
  fi
  GTEST_FILTER=$names ctest --test-dir "$build_dir" --output-on-failure --no-tests=error -j 2 \
    -R "_on_[1-${PCDBPATCH_MOST_RANKS:-3}]"
}

# python_tests FILTER [pytest's options]
python_tests() {
  "$python" -c 'import pytest' 2>/dev/null || die "Missing: pytest for $python. Install it, or set PYTHON."
  "$python" -m pytest -q -rsfE -k "$1" "${@:2}"
}

# verdict FILTER STATUS... Fails if a part has failed, or if none had a test to run.
verdict() {
  local status passed=false
  for status in "${@:2}"; do
    ((status == 0 || status == no_test)) || die "Some checks failed."
    ((status == no_test)) || passed=true
  done
  $passed || die "No test matches '$1'. Give a part of a test's name. ./dev quick leaves out the slow ones."
}

# run_tests [filter] [pytest's options]. A path is for pytest.
run_tests() {
  local filter='' cpp=0 py=0 py_on_several=$no_test
  if (($#)) && [[ $1 != -* && $1 != */* ]]; then filter=$1 && shift; fi
  setup
  cpp_tests "$filter" || cpp=$?
  if [[ -z $filter$* ]] && "$python" -c 'import xdist' 2>/dev/null; then
    # Beside another test, one on more ranks than there are free cores takes tens of times as long.
    python_tests '' -m 'not several_ranks' -n auto --maxprocesses 4 || py=$?
    py_on_several=0
    python_tests '' -m several_ranks || py_on_several=$?
  else
    python_tests "$filter" "$@" || py=$?
  fi
  verdict "$filter" "$cpp" "$py" "$py_on_several"
}

# test_cpp [filter]
test_cpp() {
  local cpp=0
  install "${build_packages[@]}" libgtest-dev
  build unit_tests
  cpp_tests "${1:-}" || cpp=$?
  verdict "${1:-}" "$cpp"
}

# quick [filter]. The linters run beside the build, and the two kinds of test beside each other.
quick() {
  local linters cpp_job cpp=0 py=0
  export PCDBPATCH_MOST_RANKS=1
  install_for_tests
  prepare_linters
  configure_main
  lint_changes &
  linters=$!
  build_configured
  cpp_tests "${1:-}" >"$build_dir/quick.log" 2>&1 &
  cpp_job=$!
  python_tests "${1:-}" -rf -m 'not slow' || py=$?
  wait "$cpp_job" || cpp=$?
  cat "$build_dir/quick.log"
  wait "$linters" || die "A linter has found a fault. Its message is above the tests."
  verdict "${1:-}" "$cpp" "$py"
}

# corpus [filter] [--record]
corpus() {
  local status=0
  install "${build_packages[@]}" "${python_packages[@]}"
  build pcdbpatch_python >&2
  "$python" tests/corpus/run.py "$@" || status=$?
  ((status > 1)) || mpiexec -n 3 "$python" tests/corpus/run.py "$@" || status=$?
  return "$status"
}

# variant NAME [CMake options]. Runs the C++ tests on two ranks, but for those whose point is a large problem.
variant() {
  configure "build/$1" -DCMAKE_BUILD_TYPE=None "${@:2}"
  cmake --build "build/$1" -j "$jobs" --target unit_tests
  GTEST_FILTER='-*Experiment*:*Renumbering*:*LongDistance*:*HalfAsManyIterations*:*Thousand*:*MiniBatches*' \
    ctest --test-dir "build/$1" --output-on-failure --no-tests=error -R _on_2
}

variants() {
  uses_apt || die "The variants use Debian's builds of PETSc. Unset PETSC_DIR, on a system with apt."
  install "${build_packages[@]}" libgtest-dev "${variant_packages[@]}"
  local complex=(/usr/lib/petscdir/petsc3.*/*-complex) wide=(/usr/lib/petscdir/petsc64-3.*/*-real)
  variant complex -DPETSC_DIR="${complex[0]}" -DCMAKE_CXX_FLAGS=-Og -DPCDBPATCH_USE_HIGHWAY=OFF -DPCDBPATCH_USE_SLEPC=OFF
  variant sanitized -DPETSC_DIR="${wide[0]}" \
    -DCMAKE_CXX_FLAGS='-Og -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS'
}
