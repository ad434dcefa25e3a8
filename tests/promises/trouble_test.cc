// Real servers that are stalled, paused, killed and kept busy.
#include <sys/stat.h>

#include <csignal>
#include <filesystem>
#include <fstream>
#include <future>
#include <list>
#include <thread>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "slotstore/client/mirror.h"
#include "slotstore/client/session.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/server_process.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::test {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kLease{1000};

// For the tests in which the passing of time is the fault.
void LetLeasesPass(int count) { std::this_thread::sleep_for(count * kLease); }

absl::StatusOr<v1::CommitResponse> CommitOnce(const std::string& address,
                                              const v1::CommitRequest& request) {
  grpc::ClientContext context;
  v1::CommitResponse response;
  SLOTSTORE_RETURN_IF_ERROR(internal::FromGrpc(
      v1::Store::NewStub(internal::OpenChannel(address))->Commit(&context, request, &response)));
  return response;
}

class WithStandby : public testing::Test {
 protected:
  WithStandby() { Must(client.CreatePool({"p", "bytes"})); }

  // Returns once the write is in the primary's log, where it waits for the standby.
  std::future<absl::StatusOr<AnyHandle>> BeginWrite() {
    const uint64_t logged = Must(client.DescribeServer()).log_position();
    auto write = std::async(std::launch::async, [&] {
      return client.WithTimeout(std::chrono::minutes(4)).Create("p", "x");
    });
    EXPECT_TRUE(Eventually([&] { return Must(client.DescribeServer()).log_position() > logged; }));
    return write;
  }

  ServerProcess primary{kOnDisk, {"--sync-replica", "standby"}};
  ServerProcess standby{
      kOnDisk,
      {"--follow", primary.address(), "--name", "standby", "--snapshot-log-bytes", "64KiB"}};
  const Client client = primary.client();
};

TEST_F(WithStandby, CallsThatTimedOutHoldNoPlaceSoTheStandbyCanReturn) {
  v1::KeepAliveRequest renewal;
  renewal.set_session(Must(client.OpenSession({.ttl = std::chrono::hours(1)})));
  standby.Stop(SIGKILL);
  auto write = BeginWrite();

  struct Waiting {
    grpc::ClientContext context;
    v1::GetResponse got;
    v1::KeepAliveResponse renewed;
    grpc::Status status;
  };
  const auto stub = v1::Store::NewStub(internal::OpenChannel(primary.address()));
  const std::string answered = R"(slotstore_requests_total{method="Get"})";
  // More reads than there are places, and as many as reach the server before their deadlines.
  while (primary.Metric(answered) < limits::kCalls + 2000) {
    const double answered_before = primary.Metric(answered);
    grpc::CompletionQueue queue;
    std::list<Waiting> calls(2000);
    size_t number = 0;
    for (Waiting& call : calls) {
      call.context.set_deadline(std::chrono::system_clock::now() + milliseconds(400));
      if (++number % 10 == 0) {
        stub->AsyncKeepAlive(&call.context, renewal, &queue)
            ->Finish(&call.renewed, &call.status, &call);
      } else {
        stub->AsyncGet(&call.context, {}, &queue)->Finish(&call.got, &call.status, &call);
      }
    }
    void* tag = nullptr;
    bool ok = false;
    for (size_t left = calls.size(); left > 0; --left) queue.Next(&tag, &ok);
    for (const Waiting& call : calls)
      ASSERT_EQ(call.status.error_code(), grpc::StatusCode::DEADLINE_EXCEEDED)
          << call.status.error_message();
    ASSERT_TRUE(Eventually([&] { return primary.Metric(answered) > answered_before; }))
        << "the server still holds them";
  }

  standby.Start();
  EXPECT_OK(write.get());
  EXPECT_OK(client.KeepAlive(renewal.session()));
}

TEST_F(WithStandby, SessionWhoseRenewalWaitsForTheStandbyDoesNotEnd) {
  const uint64_t session = Must(client.OpenSession({.ttl = kLease}));
  standby.process().Signal(SIGSTOP);
  auto write = BeginWrite();
  auto renewal = std::async(std::launch::async, [&] { return client.KeepAlive(session); });
  LetLeasesPass(2);
  standby.process().Signal(SIGCONT);
  EXPECT_OK(write.get());
  EXPECT_OK(renewal.get());
  EXPECT_OK(client.KeepAlive(session));
}

TEST_F(WithStandby, PromotedAfterSnapshotsAndACrashItRepeatsNoBatch) {
  std::vector<std::pair<v1::CommitRequest, uint64_t>> sent(6);
  for (int number = 0; auto& [request, revision] : sent) {
    request.set_request_id(internal::Concat(++number));
    for (int i = 0; i < 40'000; ++i) {
      v1::CreateObjects& create = *request.add_operations()->mutable_create();
      create.set_pool("p");
      create.mutable_values()->add_lengths(0);
    }
    revision = Must(CommitOnce(primary.address(), request)).header().revision();
  }
  ASSERT_TRUE(Eventually([&] { return standby.Metric("slotstore_snapshots_total") > 0; }));
  primary.Stop(SIGKILL);
  standby.Restart(SIGKILL);
  EXPECT_FALSE(Must(standby.client().Promote()).history_changed());
  for (const auto& [request, revision] : sent)
    EXPECT_EQ(Must(CommitOnce(standby.address(), request)).header().revision(), revision);
}

class RenewedSessions : public testing::Test {
 protected:
  RenewedSessions() {
    for (int i = 0; i < 8; ++i) sessions.push_back(Must(Session::Open(client, {.ttl = kLease})));
  }

  void ExpectOnlyTheAbandonedOneToEnd() {
    ASSERT_TRUE(Eventually([&] {
      return ReasonOf(client.WithSession(abandoned).Commit({}).status()) == Reason::kSessionEnded;
    }));
    EXPECT_EQ(Must(client.ListSessions()).size(), sessions.size());
  }

  ServerProcess server;
  const Client client = server.client();
  const uint64_t abandoned = Must(client.OpenSession({.ttl = kLease}));
  std::vector<Session> sessions;
};

TEST_F(RenewedSessions, OutlastAPauseOfTheServer) {
  // The leases have begun once the server has looked at them for a while.
  LetLeasesPass(1);
  server.process().Signal(SIGSTOP);
  LetLeasesPass(2);
  server.process().Signal(SIGCONT);
  ExpectOnlyTheAbandonedOneToEnd();
  LetLeasesPass(1);
  EXPECT_EQ(server.Metric("slotstore_sessions_lapsed_total"), 1);
}

TEST_F(RenewedSessions, OutlastHugeBatchesInOtherWorlds) {
  std::vector<std::future<void>> neighbours;
  neighbours.reserve(4);
  for (int i = 0; i < 4; ++i) {
    neighbours.push_back(std::async(std::launch::async, [&, i] {
      const Client busy = Must(server.client().CreateWorld(internal::Concat("busy ", i)))
                              .WithTimeout(std::chrono::minutes(4));
      Must(busy.CreatePool({"p", "json"}));
      Batch batch;
      for (const AnyHandle handle : Fill(busy, "p", 120'000, R"({"hp":1})"))
        batch.MergePatch(handle, R"({"hp":2})");
      for (const auto end = std::chrono::steady_clock::now() + 3 * kLease;
           std::chrono::steady_clock::now() < end;)
        Must(busy.Commit(batch));
    }));
  }
  for (std::future<void>& neighbour : neighbours) neighbour.get();
  ExpectOnlyTheAbandonedOneToEnd();
}

TEST(WallClock, StepDoesNotMakeTheServerForgetARequest) {
  const TempDir files;
  WriteFile(files / "offset", "+0\n");
  const ServerProcess server(
      kInMemory, {},
      {.launcher = {"env", "LD_PRELOAD=/usr/$LIB/faketime/libfaketimeMT.so.1",
                    "FAKETIME_TIMESTAMP_FILE=" + files / "offset", "FAKETIME_NO_CACHE=1",
                    "DONT_FAKE_MONOTONIC=1", "ASAN_OPTIONS=verify_asan_link_order=0"}});
  const Client client = server.client();
  Must(client.CreatePool({"p", "json"}));
  v1::CommitRequest request;
  request.set_request_id("once");
  v1::AddToField& add = *request.add_operations()->mutable_add();
  const AnyHandle counter = Must(client.Create("p", "0"));
  add.set_handle(counter.bits());
  add.mutable_amount()->set_integer(10);
  Must(CommitOnce(server.address(), request));

  const AnyHandle witness = Must(client.Create("p", "0", {.ttl = std::chrono::minutes(10)}));
  WriteFile(files / "next", "+11m\n");
  std::filesystem::rename(files / "next", files / "offset");
  ASSERT_TRUE(Eventually([&] { return !client.Get(witness).ok(); })) << "the clock was not stepped";
  Must(client.Create("p", "1"));
  request.set_retry_age_ms(100);
  Must(CommitOnce(server.address(), request));
  EXPECT_EQ(Must(client.Get(counter)), "10");
}

TEST(FullDisk, MakesHealthChecksFailWhileReadsGoOn) {
  const ServerProcess server(kOnDisk, {}, {.launcher = {"prlimit", "--fsize=1000000"}});
  const Client client = server.client();
  Must(client.CreatePool({"p", "bytes"}));
  const AnyHandle handle = Must(client.Create("p", "stored"));
  EXPECT_EQ(server.Ok({"health"}), "serving");
  EXPECT_ERROR(client.Create("p", std::string(1'000'000, 'x')), Reason::kStorageFailed);
  EXPECT_THAT(server.Ctl({"health"}), FailedWith("UNAVAILABLE", "not serving"));
  EXPECT_EQ(Must(client.Get(handle)), "stored");
}

TEST(ProcessOne, StopsOnSigtermDuringARecovery) {
  if (RunToEnd({"unshare", "--pid", "--fork", "true"}).exit_code != 0)
    GTEST_SKIP()
        << "run as root, or in a container with CAP_SYS_ADMIN, so that `unshare --pid` works";
  ServerProcess server(kOnDisk);
  server.Stop();
  // The recovery waits for somebody to open the other end.
  ASSERT_EQ(mkfifo((server.data_dir() + "/000001-00000000000000000009.snapshot").c_str(), 0600), 0);
  Process outer({"unshare", "--pid", "--fork", "--kill-child", BIN_DIR "/slotstored", "--listen",
                 server.address(), "--metrics-listen", "127.0.0.1:0", "--data-dir",
                 server.data_dir()});
  ASSERT_TRUE(Eventually([&] {
    return server.Ctl({"--timeout", "0.3", "stats"}).err.find("recovering") != std::string::npos;
  }));
  pid_t inner = 0;
  std::ifstream(internal::Concat("/proc/", outer.pid(), "/task/", outer.pid(), "/children")) >>
      inner;
  ASSERT_GT(inner, 1);
  kill(inner, SIGTERM);
  ASSERT_TRUE(Eventually([&] { return !outer.Running(); }));
  EXPECT_EQ(outer.Wait(), 128 + SIGTERM);
}

TEST(RevivedObject, LeavesAMirrorsZoneAndEntersItAgain) {
  const ServerProcess server;
  const TempDir files;
  const Client client = server.client();
  Must(client.CreatePool({"p", "bytes"}));
  const AnyHandle handle = Must(client.Create("p", "walker", {.zone = 1}));
  Must(client.Save(files / "save"));
  Must(client.DropPool("p"));
  Must(client.Load(files / "save", {.mode = LoadMode::kRollback}));
  Mirror mirror(client, {.zones = {1}});
  for (const uint32_t zone : {1, 2, 1, 2}) {
    Must(client.Commit(std::move(Batch().Set(handle, {.zone = zone}))));
    ASSERT_OK(mirror.Sync());
    EXPECT_EQ(mirror.GetBytes(handle).has_value(), zone == 1);
  }
}

}  // namespace
}  // namespace slotstore::test
