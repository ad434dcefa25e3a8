// What the simulation leaves out: the same servers on real threads, clocks and files.
#include <condition_variable>
#include <future>
#include <list>
#include <mutex>
#include <thread>

#include <gtest/gtest.h>
#include <spdlog/spdlog.h>

#include "slotstore/server/api/calls/catalog_calls.h"
#include "slotstore/server/api/calls/savegame_calls.h"
#include "slotstore/server/api/calls/scan_calls.h"
#include "slotstore/server/maintenance/maintenance.h"
#include "slotstore/server/maintenance/reaper.h"
#include "slotstore/server/replication/replica_feed.h"
#include "slotstore/server/replication/replica_session.h"
#include "slotstore/server/runtime/system_runtime.h"
#include "slotstore/server/snapshot/snapshotter.h"
#include "slotstore/server/watch/watch.h"
#include "slotstore/tests/model/text_batches.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/support/files.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using internal::Done;

constexpr auto kPatience = std::chrono::seconds(60);

// A server with all its threads, and no network.
class ThreadedServer {
 public:
  explicit ThreadedServer(internal::EngineOptions options)
      : engine_(Must(
            internal::Engine::Open(std::move(options), directory_.get(), metrics_, runtime_))) {
    engine_->log_writer().StartThread();
  }
  ThreadedServer(const ThreadedServer&) = delete;
  ~ThreadedServer() {
    reaper_.reset();
    maintenance_.reset();
    snapshotter_.reset();
    engine_->Stop();
    runtime_.WaitUntilIdle();
  }

  internal::Engine& engine() { return *engine_; }
  internal::Requests& requests() { return requests_; }

  // The call's messages live until it is answered.
  template <typename Response, typename Request>
  std::future<absl::StatusOr<Response>> Begin(Request request) {
    struct Call {
      Request request;
      Response response;
      std::promise<absl::StatusOr<Response>> answer;
    };
    const auto call = std::make_shared<Call>(Call{std::move(request)});
    auto answer = call->answer.get_future();
    Done done = [call](const absl::Status& status) {
      call->answer.set_value(status.ok() ? absl::StatusOr<Response>(call->response) : status);
    };
    if constexpr (std::is_same_v<Request, v1::CommitRequest>) {
      requests_.Commit(call->request, call->response, std::move(done));
    } else if constexpr (std::is_same_v<Request, v1::KeepAliveRequest>) {
      requests_.KeepAlive(call->request, call->response, std::move(done));
    } else {
      Serve(requests_, call->request, call->response, std::move(done));
    }
    return answer;
  }

  template <typename Response, typename Request>
  Response Call(const std::string& world, Request request) {
    request.set_world(world);
    auto answer = Begin<Response>(std::move(request));
    if (answer.wait_for(kPatience) != std::future_status::ready)
      throw std::runtime_error("no answer");
    return Must(answer.get());
  }

  v1::CommitResponse Commit(const std::string& world, const std::string& text) {
    return Call<v1::CommitResponse>(world, BatchOf(text));
  }

 private:
  TempDir home_;
  const std::unique_ptr<internal::Directory> directory_ =
      Must(internal::OpenDirectory(home_ / "data", internal::DirectoryAccess::kOwn));
  internal::SystemRuntime runtime_;
  internal::Metrics metrics_;
  const std::unique_ptr<internal::Engine> engine_;
  const internal::TrustedCaller caller_;
  internal::Requests requests_{*engine_, caller_};
  std::optional<internal::Snapshotter> snapshotter_{*engine_};
  std::optional<internal::Maintenance> maintenance_{*engine_};
  std::optional<internal::Reaper> reaper_{std::in_place, *engine_,
                                          [](internal::Task task) { task(); }};
};

// Takes a feed's messages on the threads that it asks for, as the gRPC adapter does.
class Subscriber {
 public:
  using Receiver = std::function<void(const std::string&)>;

  template <typename Open>
  Subscriber(Open open, Receiver receive) : state_(std::make_shared<State>()) {
    state_->receive = std::move(receive);
    std::unique_ptr<internal::Feed> feed = open([weak = std::weak_ptr(state_)] {
      if (const auto state = weak.lock()) Wake(state);
    });
    state_->target = feed.get();
    state_->feed = std::move(feed);
    Wake(state_);
  }
  Subscriber(const Subscriber&) = delete;
  ~Subscriber() {
    const std::lock_guard pumping(state_->pump_mutex);
    std::unique_lock waking(state_->wake_mutex);
    state_->target = nullptr;
    waking.unlock();
    state_->feed.reset();
  }

 private:
  struct State {
    std::mutex pump_mutex;
    std::unique_ptr<internal::Feed> feed;
    Receiver receive;
    std::mutex wake_mutex;
    internal::Feed* target = nullptr;
    bool queued = false;
  };

  static void Wake(const std::shared_ptr<State>& state) {
    const std::lock_guard waking(state->wake_mutex);
    if (state->target == nullptr || std::exchange(state->queued, true)) return;
    state->target->Post([state] {
      const std::lock_guard pumping(state->pump_mutex);
      std::unique_lock lock(state->wake_mutex);
      state->queued = false;
      lock.unlock();
      if (!state->feed) return;
      const auto message = state->feed->Next();
      if (!message.ok() || !*message) return;
      state->receive(**message);
      Wake(state);
    });
  }

  const std::shared_ptr<State> state_;
};

// A watcher that keeps only its revision.
class RevisionWatcher {
 public:
  RevisionWatcher(ThreadedServer& server, const std::string& world)
      : subscriber_(
            [&](std::function<void()> wake) {
              v1::WatchRequest request;
              request.set_world(world);
              return std::make_unique<internal::Watch>(server.engine(), request, AllowWatch,
                                                       std::move(wake));
            },
            [this](const std::string& message) {
              v1::WatchResponse response;
              response.ParseFromString(message);
              const std::lock_guard lock(mutex_);
              revision_ = response.header().revision();
              advanced_.notify_all();
            }) {}

  bool Reaches(uint64_t revision) {
    std::unique_lock lock(mutex_);
    return advanced_.wait_for(lock, kPatience, [&] { return revision_ >= revision; });
  }

 private:
  std::mutex mutex_;
  std::condition_variable advanced_;
  uint64_t revision_ = 0;
  Subscriber subscriber_;
};

// Holds a world, as an endless batch would, for as long as it exists.
class Occupation {
 public:
  Occupation(ThreadedServer& server, const std::string& world) {
    std::promise<void> begun;
    std::future<void> has_begun = begun.get_future();
    server.engine().state()->Find(world).world->Post(
        [begun = std::move(begun), ended = ended_.get_future()]() mutable {
          begun.set_value();
          ended.wait();
        });
    has_begun.wait();
  }

 private:
  std::promise<void> ended_;
};

constexpr const char* kCreate =
    "operations { create { pool: 'p' values { data: 'x' lengths: 1 } } }";
constexpr const char* kCreateBrief =
    "operations { create { pool: 'p' values { data: 'x' lengths: 1 } attributes { ttl_ms: 10 } } }";

class Threads : public testing::Test {
 protected:
  Threads() {
    spdlog::set_level(spdlog::level::off);
    link_.emplace(
        [&](std::function<void()> wake) {
          auto feed = std::make_unique<internal::ReplicaFeed>(primary.engine(), session_.Hello(),
                                                              AllowReplica, std::move(wake));
          feed_ = feed.get();
          return feed;
        },
        [&](const std::string& message) {
          internal::FollowResponse response;
          response.ParseFromString(message);
          EXPECT_OK(session_.Take(std::move(response)));
        });
    for (const std::string world : {"busy", "quiet"}) {
      primary.Call<v1::CreateWorldResponse>(world, v1::CreateWorldRequest());
      primary.Commit(world, "operations { create_pool { name: 'p' type: 'bytes' } }");
    }
  }
  ~Threads() override {
    const std::lock_guard lock(feed_mutex_);
    feed_ = nullptr;
  }

  // A write, its expiry, a watcher that joins, a session, a digest and a compaction.
  void ExpectQuietWorldToWork() {
    RevisionWatcher watcher(primary, "quiet");
    EXPECT_TRUE(watcher.Reaches(primary.Commit("quiet", kCreateBrief).header().revision() + 1));
    v1::KeepAliveRequest renewal;
    renewal.set_session(
        primary.Commit("quiet", "operations { open_session {} }").header().revision());
    primary.Call<v1::KeepAliveResponse>("quiet", renewal);
    primary.Call<v1::DigestResponse>("quiet", v1::DigestRequest());
    primary.Call<v1::CompactResponse>("quiet", v1::CompactRequest());
  }

 private:
  std::mutex feed_mutex_;
  internal::ReplicaFeed* feed_ = nullptr;

 protected:
  ThreadedServer primary{{.log_bytes = 4096, .synchronous_replica = "standby"}};
  ThreadedServer standby{{.log_bytes = 4096, .follow = "the primary", .name = "standby"}};

 private:
  internal::ReplicaSession session_{standby.engine(), [this](uint64_t stored) {
                                      const std::lock_guard lock(feed_mutex_);
                                      if (feed_ != nullptr) feed_->Acknowledge(stored);
                                    }};
  std::optional<Subscriber> link_;
};

TEST_F(Threads, WorldThatIsHeldStallsNoOtherHoweverManyWaitForIt) {
  primary.Commit("busy", kCreateBrief);
  std::list<RevisionWatcher> joiners;
  std::vector<std::future<absl::StatusOr<v1::CommitResponse>>> writes;
  {
    const Occupation occupation(primary, "busy");
    for (int i = 0; i < 300; ++i) {
      joiners.emplace_back(primary, "busy");
      writes.push_back(
          primary.Begin<v1::CommitResponse>(BatchOf(Concat("world: 'busy' ", kCreate))));
    }
    ExpectQuietWorldToWork();
  }
  for (auto& write : writes) EXPECT_OK(write.get());
  for (RevisionWatcher& joiner : joiners) EXPECT_TRUE(joiner.Reaches(writes.size()));
}

TEST_F(Threads, WorldThatIsHeldOnTheStandbyStallsNoWrite) {
  uint64_t revision = 0;
  {
    const Occupation occupation(standby, "busy");
    revision = primary.Commit("busy", kCreate).header().revision();
    ExpectQuietWorldToWork();
    standby.Call<v1::DigestResponse>("quiet", v1::DigestRequest());
  }
  // A read there still comes after all that it has confirmed.
  EXPECT_EQ(standby.Call<v1::DigestResponse>("busy", v1::DigestRequest()).header().revision(),
            revision);
}

TEST_F(Threads, StandbyEndsEqualAfterWritesLoadsJoinsExpiriesAndSnapshotsSideBySide) {
  std::vector<std::future<void>> clients;
  const auto repeat = [&](int times, const std::function<void(const std::string&)>& work) {
    for (const std::string world : {"busy", "quiet"}) {
      clients.push_back(std::async(std::launch::async, [=] {
        for (int i = 0; i < times; ++i) work(world);
      }));
    }
  };
  repeat(300, [&](const std::string& world) { primary.Commit(world, kCreate); });
  repeat(100, [&](const std::string& world) { primary.Commit(world, kCreateBrief); });
  repeat(20, [&](const std::string& world) {
    const uint64_t revision =
        primary.Commit(world, "operations { open_session { ttl_ms: 100 } }").header().revision();
    EXPECT_TRUE(RevisionWatcher(standby, world).Reaches(revision));
    EXPECT_TRUE(RevisionWatcher(primary, world).Reaches(revision));
    primary.Call<v1::CompactResponse>(world, v1::CompactRequest());
  });
  repeat(10, [&](const std::string& world) {
    v1::SaveRequest save;
    v1::LoadRequest load;
    save.set_world(world);
    load.set_world(world);
    load.set_mode(v1::LoadRequest::MODE_ROLLBACK);
    std::string file;
    Must(Save(primary.requests(), save, [&](const v1::SaveResponse& part) {
      file += part.data();
      return absl::OkStatus();
    }));
    Must(Load(
        primary.requests(), load, [&] { return std::exchange(file, {}); },
        [](const auto&) { return absl::OkStatus(); }));
  });
  for (std::future<void>& client : clients) client.get();

  for (const std::string world : {"busy", "quiet"}) {
    // Objects and sessions may still be ending.
    v1::DigestResponse ours;
    v1::DigestResponse theirs;
    do {
      ours = primary.Call<v1::DigestResponse>(world, v1::DigestRequest());
      theirs = standby.Call<v1::DigestResponse>(world, v1::DigestRequest());
    } while (ours.header().revision() != theirs.header().revision());
    EXPECT_EQ(ours.digest(), theirs.digest());
  }
}

}  // namespace
}  // namespace slotstore::test
