// What the conformance suite does not cover of the calls that do not wait.
#include "slotstore/client/async_client.h"

#include <thread>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "slotstore/client/mirror.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/proxy.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;

struct Counter {
  int32_t n;
};
SLOTSTORE_FIELDS(Counter, n);

Batch Adding(Handle<Counter> counter, int64_t amount) {
  Batch batch;
  batch.Add(counter, &Counter::n, amount);
  return batch;
}

class AsyncCalls : public testing::Test {
 protected:
  ServerProcess server_{kOnDisk};
  Proxy link_{server_.address()};
  const Client client_{link_.address(), {.timeout = 30s}};
  const Handle<Counter> counter_ = Must(Must(client_.Pool<Counter>("counters")).Create({0}));
};

TEST_F(AsyncCalls, ReturnWhileTheServerIsAwayAndCompleteInOrderInTheMirrorsPoll) {
  Mirror mirror(client_);
  link_.PointAt("");
  std::vector<int64_t> seen;
  for (int i = 0; i < 2; ++i) {
    mirror.async().Commit(Adding(counter_, 1),
                          [&, caller = std::this_thread::get_id()](const auto& result) {
                            EXPECT_EQ(std::this_thread::get_id(), caller);
                            seen.push_back(std::get<int64_t>(Must(result).sums[0]));
                          });
    mirror.async().GetMany({counter_}, [&](const auto& found) {
      seen.push_back(Must(Must(found)[0].template As<Counter>()).n);
    });
  }
  mirror.Poll();
  EXPECT_EQ(mirror.async().pending(), 4U);
  link_.PointAt(server_.address());
  ASSERT_TRUE(Eventually([&] { return Must(server_.client().Get(counter_)).n == 2; }));
  EXPECT_THAT(seen, ElementsAre());
  ASSERT_TRUE(Eventually([&] { return mirror.Poll(), mirror.async().pending() == 0; }));
  EXPECT_THAT(seen, ElementsAre(1, 1, 2, 2));
}

TEST_F(AsyncCalls, BlockingCallsAndOtherAsyncClientsOfTheThreadKeepTheirPlace) {
  AsyncClient first(client_), second(client_.WithTimeout(20s));
  for (int round = 0; round < 5; ++round) {
    for (int i = 0; i < 200; ++i) {
      first.Commit(Adding(counter_, 1));
      second.Commit(std::move(Batch().Check(counter_, "n == params.n", {{"n", i + 1}})),
                    [](const auto& result) { EXPECT_OK(result); });
    }
    EXPECT_OK(client_.Update(counter_, {0}));
  }
  EXPECT_EQ(second.Poll(), 1000U);
  EXPECT_EQ(Must(client_.Get(counter_)).n, 0);
}

TEST_F(AsyncCalls, ManyAreUnderWayAtOnce) {
  AsyncClient calls(client_);
  calls.Commit(Adding(counter_, 1));
  calls.Flush();
  link_.DropReplies();
  for (int i = 0; i < 20; ++i) calls.Commit(Adding(counter_, 1));
  EXPECT_TRUE(Eventually([&] { return Must(server_.client().Get(counter_)).n == 21; }));
  link_.PointAt(server_.address());
  EXPECT_EQ(Must(client_.Get(counter_)).n, 21);
}

TEST_F(AsyncCalls, AllFailWithinOneTimeoutWhenTheServerIsGoneAndTooManyFailAtOnce) {
  AsyncClient calls(client_.WithTimeout(3s));
  link_.PointAt("");
  std::map<Reason, size_t> failures;
  for (size_t i = 0; i < limits::kAsyncCalls + 2; ++i)
    calls.Commit({}, [&](const auto& result) { ++failures[ReasonOf(result.status())]; });
  calls.Flush();
  EXPECT_EQ(failures[Reason::kUnavailable] + failures[Reason::kDeadlineExceeded] +
                failures[Reason::kLimitExceeded],
            limits::kAsyncCalls + 2);
  EXPECT_LE(failures[Reason::kLimitExceeded], 2U);
  link_.PointAt(server_.address());
  calls = AsyncClient(client_);
  calls.Commit(Adding(counter_, 1));
  EXPECT_EQ(Must(client_.Get(counter_)).n, 1);
}

TEST_F(AsyncCalls, DestroyingTheClientDropsNoWriteAndRunsNoCompletion) {
  {
    AsyncClient calls(client_);
    for (int i = 0; i < 100; ++i)
      calls.Commit(Adding(counter_, 1), [](const auto&) { ADD_FAILURE(); });
  }
  EXPECT_EQ(Must(server_.client().Get(counter_)).n, 100);
}

TEST_F(AsyncCalls, ALaterPredictionOutlastsAnEarlierOneAndKeepsTheObjectsRevision) {
  Mirror mirror(client_);
  ASSERT_OK(mirror.Sync());
  const uint64_t revision = mirror.RevisionOf(counter_);
  Must(client_.Emit("topic", ""));
  ASSERT_OK(mirror.Sync());
  AsyncClient elsewhere(Client(server_.address()));
  ASSERT_OK(mirror.Predict(counter_, {1}, elsewhere.Commit(Adding(counter_, 1))));
  EXPECT_EQ(mirror.RevisionOf(counter_), revision);
  Proxy cut("");
  AsyncClient stuck(Client(cut.address(), {.timeout = 30s, .connect_timeout = 30s}));
  ASSERT_OK(mirror.Predict(
      counter_, {7},
      stuck.Commit(std::move(Batch().Check(counter_, "false")), [](const auto&) {})));
  elsewhere.Flush();
  ASSERT_OK(mirror.Sync());
  EXPECT_EQ(mirror.Get(counter_)->n, 7);
  cut.PointAt(server_.address());
  stuck.Flush();
  EXPECT_TRUE(mirror.Poll());
  EXPECT_FALSE(mirror.IsPredicted(counter_));
  EXPECT_EQ(mirror.Digest(), Must(client_.Digest()).digest());
}

TEST(LocalAsyncCalls, CompleteInPollAndAFailureWithoutACompletionIsAWarning) {
  std::vector<std::string> heard;
  const Client client =
      Client::Local().WithWarnings([&](auto warning) { heard.emplace_back(warning); });
  const Handle<Counter> counter = Must(Must(client.Pool<Counter>("counters")).Create({0}));
  AsyncClient calls(client);
  calls.Commit(Adding(counter, 1), [&](const auto&) {
    heard.emplace_back("added");
    calls.Commit(std::move(Batch().ClearPool("")));
  });
  EXPECT_THAT(heard, ElementsAre());
  EXPECT_EQ(calls.Poll(), 1U);
  EXPECT_EQ(calls.Poll(), 1U);
  EXPECT_THAT(heard, ElementsAre("added", HasSubstr("a commit failed: INVALID_NAME")));
}

}  // namespace
}  // namespace slotstore::test
