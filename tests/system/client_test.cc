// The C++ client and its mirror, against real servers.
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <filesystem>
#include <functional>
#include <future>
#include <set>

#include "slotstore/client/internal/calls/retry_errors.h"
#include "slotstore/client/internal/calls/write_merger.h"
#include "slotstore/client/mirror.h"
#include "slotstore/client/session.h"
#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/proxy.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using std::chrono::milliseconds;
using testing::ElementsAre;
using testing::UnorderedElementsAre;

struct Enemy {
  float x = 0;
  int hp = 0;
};

struct alignas(16) Terrain {
  std::array<float, 100> heights{};
};

// Options whose callbacks write each event down.
MirrorOptions Recording(std::vector<std::string>& events) {
  const auto record = [&events](const char* kind) {
    return [&events, kind](const MirrorEvent& event) {
      events.push_back(Concat(kind, " ", event.pool, " ", ToString(event.handle), " ",
                              event.value.substr(0, 8)));
    };
  };
  return {.on_create = record("create"),
          .on_update = record("update"),
          .on_destroy = record("destroy"),
          .on_history_change = [&events] { events.emplace_back("history"); }};
}

class Library : public testing::Test {
 protected:
  void SetUp() override { Must(client.CreatePool({"p", "bytes"})); }
  ServerProcess server{kInMemory, {"--history-bytes", "4096"}};
  const Client client = server.client();
  std::vector<std::string> events;
};

TEST_F(Library, TypedCallsCheckRevisionAndSize) {
  Must(client.CreatePool({"enemies", FixedType<Enemy>()}));
  const Handle<Enemy> orc = Must(client.Create("enemies", Enemy{.hp = 30}, {.name = "boss"}));
  const uint64_t revision = Must(client.Update(orc, {.hp = 25}));
  EXPECT_EQ(Must(client.Get(orc)).hp, 25);
  EXPECT_EQ(Must(client.Find("boss")), AnyHandle(orc));
  EXPECT_ERROR(client.Get(orc.As<Terrain>()), Reason::kWrongType);
  EXPECT_ERROR(client.Destroy(orc, revision - 1), Reason::kRevisionMismatch);
  EXPECT_OK(client.Destroy(orc, revision));
  EXPECT_ERROR(client.Get(orc), Reason::kStaleHandle);
}

TEST_F(Library, BatchRunsInOrderAndNamesTheWriteThatFailed) {
  const AnyHandle chosen(1, 5, 9);
  Batch batch;
  batch.Create("p", "a");
  batch.Create("p", "b", {.name = "b"});
  EXPECT_EQ(batch.Create("p", "c", {.handle = chosen}), 2U);
  batch.Update(Target::Named("b"), "b1").Update(AnyHandle(1, 1, 1), "b2").Update(chosen, "c1");
  Batch bad = batch;
  const absl::Status status = client.Commit(bad.Destroy(chosen).Destroy(chosen)).status();
  EXPECT_ERROR(status, Reason::kStaleHandle);
  EXPECT_EQ(ErrorDetail(status, kOperationDetail), "7");
  EXPECT_TRUE(Must(client.List("p")).empty());

  EXPECT_THAT(Must(client.Commit(batch)).handles,
              ElementsAre(AnyHandle(1, 1, 0), AnyHandle(1, 1, 1), chosen));
  const Objects objects =
      Must(client.GetMany({chosen, Target::Named("b"), Target::Named("nobody"), AnyHandle(1, 1, 0)},
                          {.allow_missing = true, .include_names = true}));
  std::vector<std::string> seen;
  for (const Objects::Object object : objects)
    seen.push_back(Concat(object.value, "@", object.name, " ", object.revision));
  EXPECT_THAT(seen, ElementsAre("c1@ 2", "b2@b 2", "@ 0", "a@ 2"));
}

TEST_F(Library, ThreadsShareOneClientAndGuardsLoseNoUpdate) {
  const AnyHandle counter = Must(client.Create("p", "0"));
  const auto add = [&] {
    for (int added = 0; added < 50;) {
      const Objects now = Must(client.GetMany({counter}));
      const auto result =
          client.Update(counter, Concat(std::stoi(std::string(now[0].value)) + 1), now[0].revision);
      if (ReasonOf(result.status()) != Reason::kRevisionMismatch) added += Must(result) > 0 ? 1 : 0;
    }
  };
  std::vector<std::future<void>> threads(8);
  for (auto& thread : threads) thread = std::async(std::launch::async, add);
  for (auto& thread : threads) thread.get();
  EXPECT_EQ(Must(client.Get(counter)), "400");
}

TEST_F(Library, CallOnAFrozenServerEndsAtItsDeadlineAndTheNextOneWorks) {
  const AnyHandle handle = Must(client.Create("p", "x"));
  server.process().Signal(SIGSTOP);
  ASSERT_TRUE(Eventually([&] { return !client.WithTimeout(milliseconds(50)).Get(handle).ok(); }));
  EXPECT_ERROR(client.WithTimeout(milliseconds(50)).Get(handle), Reason::kDeadlineExceeded,
               server.client_address());
  EXPECT_ERROR(client.WithTimeout(milliseconds(50)).Digest(), Reason::kDeadlineExceeded);
  server.process().Signal(SIGCONT);
  EXPECT_EQ(Must(client.Get(handle)), "x");
  EXPECT_ERROR(Client("no port").Get(handle), Reason::kInvalidRequest, "HOST:PORT");
}

TEST_F(Library, HandleFromAnotherHistoryIsRefusedInsteadOfNamingAStranger) {
  const AnyHandle mine = Must(client.Create("p", "mine"));
  Mirror mirror(client, Recording(events));
  ASSERT_OK(mirror.Sync());
  server.Restart();
  const Client other = server.client();
  Batch batch;
  batch.CreatePool({"p", "bytes"}).Create("p", "stranger");
  ASSERT_EQ(Must(other.Commit(batch)).handles[0], mine);

  EXPECT_ERROR(client.Get(mine), Reason::kHistoryChanged);
  EXPECT_ERROR(client.Destroy(mine), Reason::kHistoryChanged);
  ASSERT_OK(mirror.Sync());
  EXPECT_THAT(events, ElementsAre("create p 1:1:0 mine", "history", "destroy p 1:1:0 mine",
                                  "create p 1:1:0 stranger"));
  client.AcceptNewHistory();
  EXPECT_EQ(Must(client.Get(mine)), "stranger");
}

TEST_F(Library, MirrorChangesOnlyInPollAndReadsStructsInPlace) {
  Must(client.CreatePool({"terrain", FixedType<Terrain>()}));
  const Handle<Terrain> hill = Must(client.Create("terrain", Terrain{{7}}, {.name = "hill"}));
  Mirror mirror(client);
  EXPECT_FALSE(mirror.ready());
  ASSERT_OK(mirror.Sync());
  Mirror witness(client);
  const uint64_t revision = Must(client.Update(hill, Terrain{{8}}));
  ASSERT_OK(witness.WaitFor(revision));
  EXPECT_EQ(mirror.Get(hill)->heights[0], 7);

  ASSERT_TRUE(Eventually([&] { return mirror.Poll(); }));
  ASSERT_EQ(mirror.pool<Terrain>("terrain").size(), 1U);
  for (auto [handle, terrain] : mirror.pool<Terrain>("terrain")) {
    EXPECT_EQ(handle, hill);
    EXPECT_EQ(terrain.heights[0], 8);
    EXPECT_EQ(reinterpret_cast<uintptr_t>(&terrain) % 16, 0U);
  }
  EXPECT_EQ(mirror.Find("hill"), AnyHandle(hill));
  EXPECT_EQ(mirror.RevisionOf(hill), revision);
  EXPECT_EQ(mirror.Get(hill.As<Enemy>()), nullptr);
  EXPECT_ERROR(mirror.pool<Enemy>("terrain").status(), Reason::kWrongType);
  EXPECT_ERROR(mirror.pool<Enemy>("absent").status(), Reason::kPoolNotFound);
  EXPECT_ERROR(Mirror(client.InWorld("absent")).WaitFor(1, milliseconds(1000)),
               Reason::kWorldNotFound);
}

TEST_F(Library, MirrorReportsEachObjectsNetChangeOncePerRevision) {
  const std::vector<AnyHandle> old = Fill(client, "p", 3, "old");
  Mirror mirror(client, Recording(events));
  ASSERT_OK(mirror.Sync());
  events.clear();
  Batch batch;
  batch.Create("p", "brief", {.name = "brief"});
  batch.Create("p", "born", {.name = "born"});
  batch.Update(old[0], "once").Update(old[0], "twice").Update(old[1], "last").Destroy(old[1]);
  batch.Update(Target::Named("born"), "grown").Destroy(Target::Named("brief"));
  ASSERT_OK(mirror.WaitFor(Must(client.Commit(batch)).revision));
  EXPECT_THAT(events, UnorderedElementsAre("create p 1:1:4 grown", "update p 1:1:0 twice",
                                           "destroy p 1:1:1 old"));

  events.clear();
  Batch replace;
  replace.Destroy(old[0]).DropPool("p").CreatePool({"q", "bytes", 0, 1}).Create("q", "new");
  ASSERT_OK(mirror.WaitFor(Must(client.Commit(replace)).revision));
  EXPECT_THAT(events, ElementsAre("destroy p 1:1:0 twice", "destroy p 1:1:2 old",
                                  "destroy p 1:1:4 grown", "create q 1:2:0 new"));
}

TEST_F(Library, MirrorThatWasAwayWhileSlotsWereRecycledEndsEqual) {
  Must(client.CreatePool({"noise", "bytes"}));
  for (const bool past_history : {false, true}) {
    Must(client.ClearPool("p"));
    const std::vector<AnyHandle> old = Fill(client, "p", 3, "old");
    Proxy link(server.address());
    MirrorOptions options = Recording(events);
    options.pools = {"p"};
    Mirror mirror(Client(link.address()), options);
    ASSERT_OK(mirror.Sync());
    link.PointAt("");
    ASSERT_TRUE(Eventually([&] { return !mirror.status().ok(); }));
    events.clear();

    Must(client.Destroy(old[0]));
    const AnyHandle recycled = Must(client.Create("p", "new"));
    Must(client.Update(old[1], "changed"));
    Must(client.Create("noise", std::string(past_history ? 10'000 : 1, 'n')));
    link.PointAt(server.address());
    ASSERT_OK(mirror.Sync());
    EXPECT_EQ(recycled.index(), old[0].index());
    EXPECT_THAT(mirror.List("p"), ElementsAre(recycled, old[1], old[2]));
    EXPECT_THAT(mirror.List("noise"), ElementsAre());
    EXPECT_EQ(mirror.GetBytes(old[0]), std::nullopt);
    EXPECT_THAT(events, UnorderedElementsAre(Concat("destroy p ", ToString(old[0]), " old"),
                                             Concat("create p ", ToString(recycled), " new"),
                                             Concat("update p ", ToString(old[1]), " changed")));
    EXPECT_EQ(server.Metric("slotstore_watch_resyncs_total"), past_history ? 1 : 0);
  }
}

TEST_F(Library, LargeSnapshotAndOneHugeRevisionArriveWhole) {
  const std::vector<AnyHandle> handles = Fill(client, "p", 50'000, std::string(1000, 'a'));
  Mirror mirror(client);
  ASSERT_OK(mirror.Sync(milliseconds(60'000)));
  Batch batch;
  for (const AnyHandle handle : handles) batch.Update(handle, std::string(1000, 'b'));
  auto commit = std::async(std::launch::async,
                           [&] { return Must(client.Commit(std::move(batch))).revision; });
  ASSERT_TRUE(Eventually([&] {
    mirror.Poll();
    EXPECT_EQ(mirror.GetBytes(handles.front()), mirror.GetBytes(handles.back()));
    return mirror.revision() == 3;
  }));
  EXPECT_EQ(commit.get(), 3U);
  EXPECT_EQ(mirror.Digest(), Must(client.Digest()).digest());
  EXPECT_EQ(server.Metric("slotstore_watch_resyncs_total"), 0);
  EXPECT_EQ(Must(client.GetMany(handles))[49'999].value, std::string(1000, 'b'));
}

TEST_F(Library, SingleWritesOfManyThreadsShareRevisionsButNotErrors) {
  ServerProcess durable(kOnDisk);
  const Client shared = durable.client();
  Must(shared.CreatePool({"p", "bytes"}));
  const std::vector<AnyHandle> handles = Fill(shared, "p", 2, "");
  const AnyHandle contested = handles[0];
  Must(shared.Destroy(handles[1]));
  constexpr int kThreads = 24;
  constexpr int kRounds = 40;
  const auto play = [&](int thread) {
    std::vector<uint64_t> revisions;
    for (int round = 0; round < kRounds; ++round) {
      const std::string value = Concat(thread, "/", round);
      const AnyHandle own = Must(shared.Create("p", value));
      EXPECT_EQ(Must(shared.Get(own)), value);
      Must(shared.Update(own, value + "!"));
      if (thread == 0) {
        EXPECT_ERROR(shared.Update(handles[1], value), Reason::kStaleHandle);
      }
      if (thread % 6 == 0) revisions.push_back(Must(shared.Update(contested, value)));
    }
    return revisions;
  };
  std::vector<std::future<std::vector<uint64_t>>> threads(kThreads);
  for (int i = 0; i < kThreads; ++i) threads[i] = std::async(std::launch::async, play, i);
  std::set<uint64_t> contested_revisions;
  for (auto& thread : threads) {
    for (const uint64_t revision : thread.get())
      EXPECT_TRUE(contested_revisions.insert(revision).second);
  }
  EXPECT_EQ(Must(shared.List("p")).size(), size_t{kThreads * kRounds + 1});
  EXPECT_LT(Must(shared.Revision()), uint64_t{2} * kThreads * kRounds);
}

TEST_F(Library, StalledWatcherCostsBoundedMemoryAndTheFastOneStays) {
  const std::vector<AnyHandle> handles = Fill(client, "p", 10'000, std::string(200, '0'));
  Mirror fast(client);
  Mirror stalled(server.client(), {.max_pending_bytes = 1});
  ASSERT_OK(fast.Sync());
  ASSERT_OK(stalled.Sync());
  const int64_t start = ResidentBytes(server.process().pid());
  for (int tick = 0; tick < 150; ++tick) {
    Batch batch;
    const std::string value(200, static_cast<char>(tick));
    for (const AnyHandle handle : handles) batch.Update(handle, value);
    ASSERT_OK(fast.WaitFor(Must(client.Commit(std::move(batch))).revision));
  }
  // 300 MB of changes have gone by.
  if (kMemoryIsMeasurable) {
    EXPECT_LT(PeakResidentBytes(server.process().pid()) - start, 80'000'000);
  }
  EXPECT_EQ(fast.resyncs(), 0U);
  ASSERT_OK(stalled.Sync(milliseconds(60'000)));
  EXPECT_GE(stalled.resyncs(), 1U);
  EXPECT_EQ(stalled.Digest(), fast.Digest());
}

TEST_F(Library, MirrorThatIsNotPolledStopsAtOnceOrCatchesUp) {
  const AnyHandle handle = Fill(client, "p", 1, "0")[0];
  Mirror polled(client);
  Mirror late(client);
  Mirror abandoned(client);
  for (Mirror* mirror : {&polled, &late, &abandoned}) ASSERT_OK(mirror->Sync());
  // Waiting for each revision keeps it in a message of its own, until the inboxes are full.
  for (int i = 1; i <= 4500; ++i) {
    Batch batch;
    batch.Update(handle, std::to_string(i));
    ASSERT_OK(polled.WaitFor(Must(client.Commit(std::move(batch))).revision));
  }
  ASSERT_OK(late.Sync());
  EXPECT_EQ(late.GetBytes(handle), "4500");
}

TEST_F(Library, ThousandsOfWorldsCostKilobytesEachAndListInPages) {
  const int64_t start = ResidentBytes(server.process().pid());
  for (int i = 0; i < 2100; ++i)
    Must(Must(client.CreateWorld(Concat("world ", i))).CreatePool({"p", "bytes"}));
  if (kMemoryIsMeasurable) {
    EXPECT_LT((ResidentBytes(server.process().pid()) - start) / 2100, 12'000);
  }
  std::set<std::string> names;
  for (const v1::World& world : Must(client.ListWorlds())) names.insert(world.name());
  EXPECT_EQ(names.size(), 2101U);
  EXPECT_EQ(server.Metric("slotstore_pools_without_series"), 101);
}

TEST_F(Library, SessionIsRenewedWhileNoAnswersCome) {
  Proxy link(server.address());
  const Session session = Must(Session::Open(Client(link.address()), {.ttl = milliseconds(2000)}));
  link.DropReplies();
  const AnyHandle two_leases = Must(client.Create("p", "", {.ttl = milliseconds(4000)}));
  ASSERT_TRUE(Eventually([&] { return !client.Get(two_leases).ok(); }));
  EXPECT_ERROR(session.status(), Reason::kDeadlineExceeded);
  EXPECT_EQ(Must(client.ListSessions()).size(), 1U);
  link.PointAt(server.address());
  EXPECT_TRUE(Eventually([&] { return session.status().ok(); }));
}

TEST_F(Library, LoadWhoseFileFailsAfterItWasSentSaysThatItMayHaveHappened) {
  const TempDir files;
  Must(client.Save(files / "save", {SaveFormat::kJson}));
  WriteFile(files / "save", ReadFile(files / "save").append(1 << 20, ' '));
  // Reading a folder fails, so this puts one in the place of the open file.
  const auto break_file = [&](size_t, size_t) {
    const int folder = open(files.path().c_str(), O_RDONLY);
    for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd")) {
      if (std::error_code ignored; std::filesystem::equivalent(entry, files / "save", ignored))
        dup2(folder, std::stoi(entry.path().filename()));
    }
    close(folder);
  };
  EXPECT_ERROR(client.Load(files / "save", {.mode = LoadMode::kRollback, .progress = break_file}),
               Reason::kUnavailable, "IO_ERROR");
}

TEST(WriteMerger, SendsNoWriteAgainOnceItsBatchHasGoneUnanswered) {
  constexpr int kWrites = 8;
  const absl::Status refusal = internal::AfterUnansweredAttempt(
      internal::CallKind::kWrite, internal::Error(Reason::kStaleHandle, "one of them is gone"));
  internal::WriteMerger merger;
  std::atomic<int> added = 0;
  const auto add = [&](Batch& batch) { return ++added, batch.Create("p", "x"); };
  // The first batches stay under way, so that the later writes pile up in one.
  const auto commit = [&](const Batch&) -> absl::StatusOr<CommitResult> {
    Eventually([&] { return added >= kWrites; });
    return refusal;
  };
  EXPECT_TRUE(Eventually([&] {
    added = 0;
    std::vector<std::future<absl::Status>> writes(kWrites);
    for (auto& write : writes) {
      write = std::async(std::launch::async, [&] {
        return merger.Merge({.timeout = milliseconds(10'000), .add = add}, commit).status();
      });
    }
    bool merged = false;
    for (auto& write : writes) merged |= ErrorDetail(write.get(), kCauseDetail) == "STALE_HANDLE";
    EXPECT_EQ(added, kWrites);
    return merged || HasFailure();
  }));
}

// Calls whose first attempt is applied, while its reply is lost.
class LostReply : public testing::Test {
 protected:
  static constexpr const char* kRoot = "the-token-of-the-operator";
  static constexpr const char* kCaller = "the-token-of-the-caller";

  std::string WriteTokens(const std::string& callers_right) const {
    WriteFile(files / "tokens",
              Concat("root ", kRoot, " admin\n",
                     callers_right.empty() ? "" : Concat("caller ", kCaller, " ", callers_right)));
    return files / "tokens";
  }
  void GiveCaller(const std::string& right) {
    WriteTokens(right);
    const size_t logged = server.log().size();
    server.process().Signal(SIGHUP);
    ASSERT_TRUE(
        Eventually([&] { return server.log().find("grants", logged) != std::string::npos; }));
  }
  // The server has applied the call when `meanwhile` runs; the retry then goes to `retry_at`.
  absl::Status Run(const std::function<absl::Status()>& call,
                   const std::function<void()>& meanwhile, const std::string& retry_at) {
    const auto state = [&] {
      return std::pair(Must(root.Revision()), Must(root.ListWorlds()).size());
    };
    const auto before = state();
    Must(caller.Revision());
    link.DropReplies();
    auto outcome = std::async(std::launch::async, call);
    EXPECT_TRUE(Eventually([&] { return state() != before; }));
    meanwhile();
    link.PointAt(retry_at);
    return outcome.get();
  }
  void SetUp() override { Must(root.CreatePool({"p", "bytes"})); }

  TempDir files;
  ServerProcess server{kInMemory, {"--token-file", WriteTokens("admin")}};
  Proxy link{server.address()};
  const Client root = server.client({.token = kRoot});
  const Client caller{link.address(),
                      {.timeout = std::chrono::seconds(30), .security = {.token = kCaller}}};
};

TEST_F(LostReply, RetryWithoutTheRightSaysThatTheWriteMayHaveHappened) {
  Must(root.Save(files / "save"));
  for (const auto& [right, cause] :
       {std::pair("", "UNAUTHENTICATED"), {"read", "PERMISSION_DENIED"}}) {
    const std::vector<std::function<absl::Status()>> writes = {
        [&] { return caller.Create("p", "x").status(); },
        [&] { return caller.CreateWorld("w").status(); }, [&] { return caller.DropWorld("w"); },
        [&] { return caller.Load(files / "save", {.mode = LoadMode::kRollback}).status(); }};
    for (const auto& write : writes) {
      const absl::Status status = Run(write, [&, to = right] { GiveCaller(to); }, server.address());
      EXPECT_ERROR(status, Reason::kUnavailable, cause);
      EXPECT_EQ(ErrorDetail(status, kCauseDetail), cause);
      EXPECT_EQ(ReasonName(ReasonOf(write())), cause);
      GiveCaller("admin");
    }
    // The next round's "w" is another world.
    caller.InWorld("w").AcceptNewHistory();
  }
}

TEST_F(LostReply, RetryThatFindsNoWorldOrNoPrimarySaysThatTheWriteMayHaveHappened) {
  const ServerProcess other;
  Must(other.client().DropWorld("default"));
  const auto create = [&] { return caller.Create("p", "x").status(); };
  EXPECT_ERROR(Run(create, [] {}, other.address()), Reason::kUnavailable, "WORLD_NOT_FOUND");

  const ServerProcess replica(kInMemory, {"--follow", other.address()});
  link.PointAt(server.address());
  const auto brief = [&] {
    return caller.WithTimeout(milliseconds(2000)).Create("p", "x").status();
  };
  EXPECT_ERROR(Run(brief, [] {}, replica.address()), Reason::kUnavailable, "NOT_PRIMARY");
}

TEST_F(LostReply, LoadFromAPipeThatCannotBeReadAgainSaysThatItMayHaveHappened) {
  Must(root.Save(files / "save"));
  ASSERT_EQ(mkfifo((files / "pipe").c_str(), 0600), 0);
  const Process writer({"cp", files / "save", files / "pipe"});
  const auto load = [&] {
    return caller.Load(files / "pipe", {.mode = LoadMode::kRollback}).status();
  };
  EXPECT_ERROR(Run(load, [] {}, server.address()), Reason::kUnavailable, "IO_ERROR");
}

TEST_F(LostReply, RefusalOfTheWriteItselfKeepsItsReason) {
  const AnyHandle handle = Must(caller.Create("p", "x"));
  link.DropReplies();
  auto update = std::async(std::launch::async,
                           [&] { return caller.Update(handle, "y", /*if_revision=*/1).status(); });
  link.PointAt(server.address());
  EXPECT_ERROR(update.get(), Reason::kRevisionMismatch);
}

}  // namespace
}  // namespace slotstore::test
