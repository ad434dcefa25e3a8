#include "slotstore/tests/bench/report.h"

#include <sys/resource.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <string_view>

#include <absl/strings/str_format.h>

namespace slotstore::bench {
namespace {

constexpr char kTableLine[] = "%-34s %-6s %16s %16s %7s  %s\n";

std::string Figure(double value) {
  return std::abs(value) >= 1000 ? absl::StrFormat("%.0f", value) : absl::StrFormat("%.4g", value);
}

std::string Figure(double value, double spread) {
  return Figure(value) + (spread == 0 ? "" : absl::StrFormat(" ~%.0f%%", spread * 100));
}

}  // namespace

Report::Report(int argc, char** argv) {
  for (int i = 1; i < argc; ++i) {
    const std::string_view flag = argv[i];
    if (flag == "--only" && i + 1 < argc) {
      only_ = argv[++i];
      continue;
    }
    if (flag != "--quick" && flag != "--json") {
      absl::FPrintF(stderr, "usage: %s [--quick] [--json] [--only NAME]\n", argv[0]);
      std::exit(2);
    }
    (flag == "--quick" ? quick_ : json_) = true;
  }
  if (!json_) absl::PrintF(kTableLine, "name", "unit", "ours", "peer", "ratio", "peer_name");
}

void Report::Add(const Row& row) const {
  if (!row.name.starts_with(only_)) return;
  if (json_) {
    absl::PrintF(R"({"name": "%s", "unit": "%s", "ours": %s, "peer": %s, "peer_name": %s})"
                 "\n",
                 row.name, row.unit, Figure(row.ours), row.peer ? Figure(*row.peer) : "null",
                 row.peer ? '"' + row.peer_name + '"' : "null");
  } else {
    const bool has_ratio = row.peer.value_or(0) != 0;
    absl::PrintF(kTableLine, row.name, row.unit, Figure(row.ours, row.our_spread),
                 row.peer ? Figure(*row.peer, row.peer_spread) : "",
                 has_ratio ? absl::StrFormat("%.3f", row.ours / *row.peer) : "", row.peer_name);
  }
  std::fflush(stdout);
}

void RaiseFileLimit() {
  rlimit files{};
  if (getrlimit(RLIMIT_NOFILE, &files) != 0) return;
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
}

double Quantile(std::vector<double> samples, double share) {
  std::sort(samples.begin(), samples.end());
  return samples.at(std::lround(share * static_cast<double>(samples.size() - 1)));
}

std::vector<Median> MedianOfEach(int rounds, const std::vector<std::function<double()>>& trials) {
  std::vector<std::vector<double>> samples(trials.size());
  for (const auto& warm_up : trials) warm_up();
  for (int round = 0; round < rounds; ++round) {
    for (size_t i = 0; i < trials.size(); ++i) samples[i].push_back(trials[i]());
  }
  std::vector<Median> medians;
  for (const std::vector<double>& each : samples) {
    const double median = Quantile(each, 0.5);
    medians.push_back({median, (Quantile(each, 0.75) - Quantile(each, 0.25)) / 2 / median});
  }
  return medians;
}

std::vector<double> BestOfEach(double total_seconds,
                               const std::vector<std::function<double()>>& trials) {
  const auto end = std::chrono::steady_clock::now() + std::chrono::duration<double>(total_seconds);
  std::vector<double> best(trials.size(), HUGE_VAL);
  for (int round = 0; round < 3 || std::chrono::steady_clock::now() < end; ++round) {
    for (size_t i = 0; i < trials.size(); ++i) best[i] = std::min(best[i], trials[i]());
  }
  return best;
}

}  // namespace slotstore::bench
