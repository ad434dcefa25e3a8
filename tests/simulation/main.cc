// The program behind `./dev simulate`.
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <cstdlib>
#include <iostream>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/strings/numbers.h>

#include "slotstore/tests/simulation/simulation.h"

namespace {

constexpr unsigned kLongestSeedSeconds = 120;

constexpr std::string_view kUsage = R"(usage: ./dev simulate [--seconds N] [--seed S] [--verbose]

  --seconds N  try one seed after another for this long; by default 60
  --seed S     the first seed, by default 1; without --seconds, replay only this one
  --verbose    print what happens in each run
)";

// In a process of its own, so that a crash or a hang counts as that seed's failure.
bool Passes(uint64_t seed, bool verbose) {
  std::cout.flush();
  const pid_t child = fork();
  if (child == 0) {
    alarm(kLongestSeedSeconds);
    const slotstore::simulation::Outcome outcome = slotstore::simulation::Simulate(seed, verbose);
    if (verbose) {
      for (const auto& [what, count] : outcome.counts) std::cout << what << ": " << count << "\n";
      std::cout << "trace hash: " << outcome.trace_hash << "\n";
    }
    if (!outcome.broken_promise.empty())
      std::cout << "seed " << seed << ": " << outcome.broken_promise << "\n";
    std::exit(outcome.broken_promise.empty() ? 0 : 1);
  }
  int status = 0;
  if (child < 0 || waitpid(child, &status, 0) < 0) return false;
  if (WIFSIGNALED(status))
    std::cout << "seed " << seed << ": killed by signal " << WTERMSIG(status) << "\n";
  return status == 0;
}

}  // namespace

int main(int argc, char** argv) {
  std::optional<uint64_t> seconds;
  std::optional<uint64_t> first_seed;
  bool verbose = false;
  const std::vector<std::string> words(argv + 1, argv + argc);
  for (size_t i = 0; i < words.size(); ++i) {
    std::optional<uint64_t>* number = words[i] == "--seconds" ? &seconds
                                      : words[i] == "--seed"  ? &first_seed
                                                              : nullptr;
    if (words[i] == "--verbose") {
      verbose = true;
      continue;
    }
    ++i;
    if (number == nullptr || i == words.size() || !absl::SimpleAtoi(words[i], &number->emplace())) {
      std::cerr << kUsage;
      return 2;
    }
  }
  const auto start = std::chrono::steady_clock::now();
  const std::chrono::duration<double> length(seconds.value_or(first_seed ? 0 : 60));
  uint64_t seeds = 0;
  uint64_t failed = 0;
  do {
    failed += Passes(first_seed.value_or(1) + seeds++, verbose) ? 0 : 1;
  } while (std::chrono::steady_clock::now() - start < length);
  if (failed > 0) std::cout << "Replay one with ./dev simulate --seed S --verbose\n";
  std::cout << seeds << " seeds, " << failed << " failed\n";
  return failed == 0 ? 0 : 1;
}
