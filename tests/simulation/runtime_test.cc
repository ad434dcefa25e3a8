#include <atomic>
#include <future>
#include <latch>
#include <thread>
#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "slotstore/server/runtime/strand.h"
#include "slotstore/server/runtime/system_runtime.h"

namespace slotstore::test {
namespace {

using internal::Strand;
using internal::ThreadPool;

TEST(ThreadPool, TimerFromAnotherThreadWakesAnIdleOne) {
  ThreadPool pool(1);
  for (int round = 0; round < 20; ++round) {
    const auto fired = std::make_shared<std::promise<void>>();
    pool.PostAt(internal::Time::clock::now() + std::chrono::milliseconds(1),
                [fired] { fired->set_value(); });
    ASSERT_EQ(fired->get_future().wait_for(std::chrono::seconds(30)), std::future_status::ready);
  }
}

TEST(ThreadPool, NeitherTasksNorTimersQueueBehindTasksThatWait) {
  constexpr int kWaiting = 20;
  std::latch all_in(kWaiting + 1);
  std::atomic<int> finished = 0;
  {
    ThreadPool pool(kWaiting + 1);
    pool.PostAt(internal::Time::clock::now() + std::chrono::milliseconds(5),
                [&] { all_in.count_down(); });
    for (int i = 0; i < kWaiting; ++i) {
      pool.Post([&] {
        all_in.arrive_and_wait();
        ++finished;
      });
    }
    all_in.wait();
  }
  EXPECT_EQ(finished, kWaiting);
}

TEST(Strand, ThatAlwaysHasWorkLetsAnotherHaveTheOnlyThread) {
  const internal::SystemRuntime runtime;
  std::atomic<bool> other_ran = false;
  ThreadPool pool(1);
  const auto busy = std::make_shared<Strand>(runtime, pool);
  const std::function<void()> again = [&] {
    if (!other_ran) busy->Post(again);
  };
  busy->Post(again);
  std::make_shared<Strand>(runtime, pool)->Post([&] { other_ran = true; });
  pool.WaitUntilIdle();
  EXPECT_TRUE(other_ran);
}

TEST(Strand, CallerNeverRunsTheTasksThatQueueBehindItsOwn) {
  internal::SystemRuntime runtime;
  const auto strand = std::make_shared<Strand>(runtime, runtime.workers());
  std::thread::id first;
  std::thread::id second;
  strand->Run([&] {
    first = std::this_thread::get_id();
    strand->Run([&] { second = std::this_thread::get_id(); });
  });
  runtime.WaitUntilIdle();
  EXPECT_EQ(first, std::this_thread::get_id());
  EXPECT_THAT(second, testing::AllOf(testing::Ne(first), testing::Ne(std::thread::id())));
}

TEST(Strand, RunsEachThreadsTasksInOrderAndOneAtATimeEvenWithoutAFreeThread) {
  const internal::SystemRuntime runtime;
  constexpr int kThreads = 4;
  constexpr int kTasks = 2000;
  std::vector<int> next(kThreads);
  int total = 0;
  // Its threads are all taken by those who wait for the strand.
  ThreadPool pool(kThreads);
  const auto strand = std::make_shared<Strand>(runtime, pool);
  for (int thread = 0; thread < kThreads; ++thread) {
    pool.Post([&, thread] {
      for (int i = 0; i < kTasks; ++i) {
        const auto task = [&, thread, i] { total += next[thread]++ == i ? 1 : 0; };
        i % 7 == 0 ? strand->RunAndWait(task) : i % 2 == 0 ? strand->Run(task) : strand->Post(task);
      }
    });
  }
  pool.WaitUntilIdle();
  EXPECT_EQ(total, kThreads * kTasks);
}

}  // namespace
}  // namespace slotstore::test
