// Reads of the past of a million-object world, beside restarts of the same server.
#include <algorithm>
#include <csignal>
#include <random>

#include "slotstore/client/history.h"
#include "slotstore/tests/bench/report.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::bench {
namespace {

using test::Must;

constexpr size_t kObjects = 1'000'000;
constexpr size_t kObjectsPerFill = 10'000;
constexpr size_t kObjectsPerTick = 1000;
constexpr size_t kValueBytes = 64;
constexpr int kSteps = 200;

class MatchHistory {
 public:
  // Ticks go on through some snapshots, and stop just short of the next. A restart then has as much
  // log to apply as a read of the past ever has.
  explicit MatchHistory(int snapshots) {
    Must(client_.CreatePool({"p", "fixed:64"}));
    while (handles_.size() < kObjects) {
      for (const AnyHandle each :
           test::Fill(client_, "p", kObjectsPerFill, std::string(kValueBytes, 'v')))
        handles_.push_back(each);
    }
    first_tick_ = Must(client_.Revision());
    const auto taken = [&] { return server_.Metric("slotstore_snapshots_total"); };
    for (const double wanted = taken() + snapshots; taken() < wanted;) Tick(20);
    Tick(static_cast<int>(0.9 * server_.Metric("slotstore_snapshot_bytes") /
                          (kObjectsPerTick * (kValueBytes + sizeof(AnyHandle) + 1))));
    last_tick_ = Must(client_.Revision());
  }

  void Measure(const Report& report, int places) {
    std::vector<double> restarts;
    std::vector<double> reads;
    for (int place = places; place > 0; --place) {
      server_.Stop(SIGKILL);
      restarts.push_back(Seconds([&] { return server_.Start(), 0; }));
      Must(client_.Revision());
      reads.push_back(Read(first_tick_ + (last_tick_ - first_tick_) * place / places));
    }
    const double restart = Quantile(restarts, 0.5);
    report.Add({"past_read_median_1m", "s", Quantile(reads, 0.5), restart, "a restart"});
    report.Add({"past_read_slowest_1m", "s", std::ranges::max(reads), restart, "a restart"});

    std::vector<double> steps;
    std::vector<double> commits;
    const uint64_t middle = (first_tick_ + last_tick_) / 2;
    Read(middle);
    for (int step = 1; step <= kSteps; ++step) {
      steps.push_back(Read(middle + step) * 1e6);
      commits.push_back(Seconds([&] { return Tick(1), 0; }) * 1e6);
    }
    report.Add({"past_step_1m", "us", Quantile(steps, 0.5), Quantile(commits, 0.5),
                "committing that revision"});
  }

 private:
  void Tick(int count) {
    for (; count > 0; --count) {
      Batch batch;
      const std::string value(kValueBytes, static_cast<char>(random_()));
      for (size_t i = 0; i < kObjectsPerTick; ++i)
        batch.Update(handles_[random_() % kObjects], value);
      Must(client_.Commit(std::move(batch)));
    }
  }

  double Read(uint64_t revision) const {
    return Seconds([&] { return Must(client_.At(Moment::Revision(revision)).Get(handles_[0])); });
  }

  test::ServerProcess server_{test::kOnDisk, {"--keep-history", "1h"}};
  const Client client_ = server_.client();
  std::mt19937 random_{1};
  std::vector<AnyHandle> handles_;
  uint64_t first_tick_ = 0;
  uint64_t last_tick_ = 0;
};

}  // namespace
}  // namespace slotstore::bench

int main(int argc, char** argv) {
  const slotstore::bench::Report report(argc, argv);
  slotstore::bench::MatchHistory(report.quick() ? 2 : 4).Measure(report, report.quick() ? 7 : 19);
  return 0;
}
