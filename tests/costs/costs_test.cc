// Budgets for the server's allocations and system calls, which keep the speed of small calls and
// batches from slipping. Each is a little above today's count, so lower it with each gain.
#include <cmath>
#include <cstring>
#include <functional>

#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

constexpr size_t kObjects = 1000;
constexpr int kCalls = 200;

struct Budget {
  std::string name;
  bool by_socket;
  std::string pool_type;
  std::function<void(const Client&, const std::vector<AnyHandle>&)> call;
  double allocations;
  double system_calls;
};

void PrintTo(const Budget& budget, std::ostream* out) { *out << budget.name; }

const std::string kValue = R"({"id":"a name that is long","x":12.5,"y":-3.25,"hp":30})";

void GetOne(const Client& client, const std::vector<AnyHandle>& handles) {
  Must(client.Get(handles[0]));
}
void UpdateOne(const Client& client, const std::vector<AnyHandle>& handles) {
  Must(client.Update(handles[0], kValue));
}
void GetAll(const Client& client, const std::vector<AnyHandle>& handles) {
  Must(client.GetMany(handles));
}
void UpdateAll(const Client& client, const std::vector<AnyHandle>& handles) {
  Batch batch;
  for (const AnyHandle handle : handles) batch.Update(handle, kValue);
  Must(client.Commit(std::move(batch)));
}

class Costs : public testing::TestWithParam<Budget> {
 protected:
  // How much `count` grows for each call, in the quietest of a few rounds, since timers run too.
  static double EachCall(const Words& launcher, const std::function<double()>& count) {
    const Budget& budget = GetParam();
    const ServerProcess server(kOnDisk, {"--web-listen", "127.0.0.1:0", "--network-threads", "1"},
                               {.launcher = launcher});
    const Client client(budget.by_socket ? server.socket_address() : server.address());
    Must(client.CreatePool({"p", budget.pool_type}));
    const std::vector<AnyHandle> handles = Fill(client, "p", kObjects, kValue);
    const int calls = budget.name.find("All") != std::string::npos ? kCalls / 10 : kCalls;
    double least = HUGE_VAL;
    for (int round = 0; round < 5; ++round) {
      const double before = count();
      for (int i = 0; i < calls; ++i) budget.call(client, handles);
      least = std::min(least, (count() - before) / calls);
    }
    EXPECT_GT(least, 1);
    return least;
  }

  const TempDir files;
};

TEST_P(Costs, Allocations) {
  WriteFile(files / "count", std::string(sizeof(uint64_t), '\0'));
  const Words launcher = {"env", "LD_PRELOAD=" ALLOCATION_COUNTER,
                          "ALLOCATION_COUNT_FILE=" + files / "count"};
  const auto count = [&] {
    uint64_t allocations = 0;
    std::memcpy(&allocations, ReadFile(files / "count").data(), sizeof(allocations));
    return static_cast<double>(allocations);
  };
  EXPECT_LE(EachCall(launcher, count), GetParam().allocations);
}

TEST_P(Costs, SystemCalls) {
  if (RunToEnd({"strace", "-o", files / "trace", "true"}).exit_code != 0)
    GTEST_SKIP() << "this machine forbids tracing";
  // How often threads wait for each other depends on the machine, so futexes do not count.
  const auto count = [&] {
    return static_cast<double>(
        std::ranges::count_if(Lines(ReadFile(files / "trace")), [](const std::string& line) {
          return line.find("resumed>") == std::string::npos &&
                 line.find("futex(") == std::string::npos;
        }));
  };
  EXPECT_LE(EachCall({"strace", "-D", "-f", "-qq", "-s", "0", "-o", files / "trace"}, count),
            GetParam().system_calls);
}

INSTANTIATE_TEST_SUITE_P(
    Each, Costs,
    testing::Values(Budget{"GetOneBySocket", true, "bytes", GetOne, 29, 4.5},
                    Budget{"GetOneByGrpc", false, "bytes", GetOne, 28, 4.5},
                    Budget{"UpdateOneBySocket", true, "bytes", UpdateOne, 55, 11},
                    Budget{"UpdateOneByGrpc", false, "bytes", UpdateOne, 52, 12},
                    Budget{"GetAllDocuments", true, "json", GetAll, 36, 7},
                    Budget{"UpdateAllBytes", true, "bytes", UpdateAll, 95, 14},
                    Budget{"UpdateAllDocuments", true, "json", UpdateAll, 2120, 15}),
    [](const auto& each) { return each.param.name; });

}  // namespace
}  // namespace slotstore::test
