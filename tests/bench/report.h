// What every benchmark suite shares: its flags, its clock and its output.
#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

namespace slotstore::bench {

// Names and units are plain ASCII without quotes or backslashes.
struct Row {
  std::string name;
  std::string unit;
  double ours = 0;
  std::optional<double> peer;  // null in JSON, as is peer_name, when there is nothing to compare
  std::string peer_name;
  // Of several runs: half of the distance between the quartiles, over the median. Not in JSON.
  double our_spread = 0;
  double peer_spread = 0;
};

class Report {
 public:
  // Takes --quick, --json and, to leave other rows out, --only NAME. It ends the program with a
  // usage message on anything else.
  Report(int argc, char** argv);

  bool quick() const { return quick_; }
  // For suites that can skip rows: whether those whose names start like this are wanted.
  bool Wants(const std::string& name) const {
    return name.starts_with(only_) || only_.starts_with(name);
  }
  // Prints the row at once: as a line of a table or, with --json, as one JSON object on a line.
  void Add(const Row& row) const;

 private:
  bool quick_ = false;
  bool json_ = false;
  std::string only_;
};

// For suites that open thousands of connections.
void RaiseFileLimit();

// How long `work` takes. Whatever it returns is destroyed after the clock has stopped.
template <typename Work>
double Seconds(Work work) {
  const auto start = std::chrono::steady_clock::now();
  [[maybe_unused]] const auto result = [&] {
    if constexpr (std::is_void_v<decltype(work())>) {
      work();
      return 0;
    } else {
      return work();
    }
  }();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

// The value that this share of the samples lies below.
double Quantile(std::vector<double> samples, double share);

struct Median {
  double value = 0;
  double spread = 0;  // as in Row
};
// The trials take turns for this many rounds, after one that is not counted.
std::vector<Median> MedianOfEach(int rounds, const std::vector<std::function<double()>>& trials);

// The least that each trial returned. They take turns for `total_seconds`, and at least three times
// each, so that a busy machine slows them alike.
std::vector<double> BestOfEach(double total_seconds,
                               const std::vector<std::function<double()>>& trials);

}  // namespace slotstore::bench
