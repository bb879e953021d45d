# shellcheck shell=bash disable=SC2154
# For ./dev: the formatters' checks and the linters.

prepare_linters() {
  install "${build_packages[@]}" "${python_packages[@]}" libgtest-dev "${lint_packages[@]}"
  require clang-format clang-tidy flake8 mypy shellcheck
}

# each PATTERN COMMAND [options]. Runs the command on those files of standard input that match, if there are any.
each() { { grep -E "$1" || true; } | xargs -r -d '\n' "${@:2}"; }

tidy() {
  each '\.(c|cpp|cxx|hpp)$' -n 1 -P "$jobs" clang-tidy --quiet -p "$build_dir" --config-file=.clang-tidy \
    2> >(grep -v 'warnings\? generated' >&2)
}

# All but clang-tidy, on the lines of $1. mypy follows imports, so it reads all the Python source if it reads any.
lint_quickly() {
  each '\.([ch](pp)?|inl)$' clang-format --dry-run -Werror <<<"$1"
  each '^(dev|\.ci/run|.*\.sh)$' shellcheck -x <<<"$1"
  each '\.py$' flake8 <<<"$1"
  if grep -v '^tests/' <<<"$1" | grep -E '\.py$' >/dev/null; then
    MYPYPATH=src/python:tutorials mypy --python-executable "$python" src/python/pcdbpatch tutorials benchmarks docs \
      cmake setup.py
  fi
}

lint() {
  prepare_linters
  configure_main
  lint_quickly "$(find dev setup.py .ci benchmarks cmake docs include scripts src tests tutorials -type f)"
  sed -n 's/^ *"file": "\(.*\)",\?$/\1/p' "$build_dir/compile_commands.json" | tidy
}

# The files that differ from the last commit. clang-tidy gives each the flags of the most similar unit of the build.
lint_changes() {
  local changed
  changed=$(git diff --name-only --diff-filter=d HEAD && git ls-files --others --exclude-standard)
  lint_quickly "$changed"
  tidy <<<"$changed"
}
