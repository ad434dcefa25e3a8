// slotstore.v1 as a client with only the .proto files and default settings meets it.
#include <grpcpp/create_channel.h>

#include "slotstore/client/mirror.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/tests/model/model.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::test {
namespace {

using Stub = v1::Store::Stub;

class Wire : public testing::Test {
 protected:
  template <typename Request, typename Response>
  absl::StatusOr<Response> Call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                             Response*),
                                const Request& request) {
    grpc::ClientContext context;
    Response response;
    SLOTSTORE_RETURN_IF_ERROR(internal::FromGrpc((*stub.*method)(&context, request, &response)));
    return response;
  }

  ServerProcess server;
  const Client client = server.client();
  std::unique_ptr<Stub> stub =
      v1::Store::NewStub(grpc::CreateChannel(server.address(), grpc::InsecureChannelCredentials()));
};

Contents Listed(const Client& client, const Model& model) {
  Contents contents;
  for (const std::string& pool : model.pool_names()) {
    ListOptions options{.page_size = 50, .include_names = true};
    for (bool more = true; more;) {
      const Objects page = Must(client.List(pool, options));
      for (const Objects::Object object : page) {
        contents[options.after = object.handle] = {std::string(object.value),
                                                   std::string(object.name), object.revision};
      }
      more = page.more();
    }
  }
  return contents;
}

TEST_F(Wire, RandomBatchesAgreeWithTheModelOnPrimaryReplicaAndMirrors) {
  ServerProcess replica(kOnDisk, {"--follow", server.address(), "--snapshot-log-bytes", "20000"});
  // One mirror of a single pool, and one known only through its callbacks.
  Mirror narrow(client, {.pools = {"pool2"}});
  std::map<AnyHandle, std::string> reported;
  Mirror mirror(
      replica.client(),
      {.on_create =
           [&](auto& event) { EXPECT_TRUE(reported.emplace(event.handle, event.value).second); },
       .on_update = [&](auto& event) { reported.at(event.handle) = event.value; },
       .on_destroy = [&](auto& event) { EXPECT_EQ(reported.erase(event.handle), 1U); }});
  const TempDir files;
  Model model(42);
  Model saved = model;
  for (int i = 1; i <= 2000; ++i) {
    const Model::Step step = model.Next();
    const auto response = Call(&Stub::Commit, step.request);
    ASSERT_EQ(ReasonOf(response.status()), step.reason) << response.status();
    if (response.ok()) {
      ASSERT_THAT(response->handles(), testing::ElementsAreArray(step.handles));
    }
    if (i % 700 == 0) replica.Restart(SIGKILL);
    if (i % 400 == 100) {
      Must(client.Save(files / "save", {i % 800 == 100 ? SaveFormat::kJson : SaveFormat::kBinary}));
      saved = model;
    }
    if (i % 400 == 240) {
      ASSERT_EQ(client.Load(files / "save", {.mode = LoadMode::kRollback}).ok(),
                model.RollBackTo(saved));
    }
    if (i % 250 != 0) continue;

    Must(client.Compact());
    ASSERT_EQ(Listed(client, model), model.contents());
    ASSERT_EQ(Listed(replica.client().WithMinRevision(model.revision()), model), model.contents());
    ASSERT_OK(mirror.WaitFor(model.revision()));
    ASSERT_OK(narrow.WaitFor(model.revision()));
    ASSERT_EQ(mirror.Digest(), Must(client.Digest()).digest());
    ASSERT_EQ(reported.size(), model.contents().size());
    for (const auto& [handle, object] : model.contents())
      ASSERT_EQ(reported.at(handle), object.value);
    std::set<std::pair<AnyHandle, AnyHandle>> references;
    for (const auto& [referrer, target] : Must(replica.client().ListDangling()))
      references.emplace(referrer, target);
    for (const auto& [target, object] : model.contents()) {
      for (const AnyHandle referrer : Must(replica.client().ListReferrers(target)))
        references.emplace(referrer, target);
    }
    ASSERT_EQ(references, model.references());
    ASSERT_EQ(narrow.List("pool2"), mirror.List("pool2"));
    const std::vector<AnyHandle> in_pool = narrow.List("pool2");
    for (const AnyHandle handle : model.issued()) {
      const bool followed = std::count(in_pool.begin(), in_pool.end(), handle) > 0;
      ASSERT_EQ(narrow.RevisionOf(handle), followed ? mirror.RevisionOf(handle) : 0);
    }
  }
}

// A caller sends the handles whose 64 bits are all zeros and all ones, while pools 0 and 255 exist.
TEST_F(Wire, ZeroAndAllOnesGetATypedErrorFromEveryCall) {
  Must(client.CreatePool({"p", "bytes", 0, 255}));
  Must(client.CreatePool({"zero", "bytes", 0, 0}));
  for (const AnyHandle handle : {AnyHandle(), AnyHandle::FromBits(UINT64_MAX)}) {
    EXPECT_ERROR(client.Get(handle), Reason::kInvalidHandle);
    EXPECT_ERROR(client.Update(handle, "x"), Reason::kInvalidHandle);
    EXPECT_ERROR(client.Destroy(handle), Reason::kInvalidHandle);
    EXPECT_ERROR(client.Commit(Batch().Require(handle, 0)), Reason::kInvalidHandle);
    EXPECT_ERROR(client.Commit(Batch().Patch(handle, "[]")), Reason::kInvalidHandle);
    EXPECT_ERROR(client.Commit(Batch().Release(handle)), Reason::kInvalidHandle);
    EXPECT_ERROR(client.Commit(Batch().Destroy(Range<>{handle, 2})), Reason::kInvalidHandle);
    EXPECT_ERROR(client.ListReferrers(handle), Reason::kInvalidHandle);
    v1::CommitRequest commit;
    v1::CreateObjects& create = *commit.add_operations()->mutable_create();
    create.set_pool(handle ? "p" : "zero");
    create.add_handles(handle.bits());
    internal::AppendValue("x", *create.mutable_values());
    EXPECT_ERROR(Call(&Stub::Commit, commit), Reason::kInvalidHandle);

    const auto with_handle = [&](auto request) {
      request.set_handle(ToString(handle));
      return request;
    };
    EXPECT_ERROR(Call(&Stub::CreateObject, with_handle(v1::CreateObjectRequest())),
                 Reason::kInvalidHandle);
    EXPECT_ERROR(Call(&Stub::GetObject, with_handle(v1::GetObjectRequest())),
                 Reason::kInvalidHandle);
    EXPECT_ERROR(Call(&Stub::UpdateObject, with_handle(v1::UpdateObjectRequest())),
                 Reason::kInvalidHandle);
    EXPECT_ERROR(Call(&Stub::DestroyObject, with_handle(v1::DestroyObjectRequest())),
                 Reason::kInvalidHandle);
  }
  EXPECT_ERROR(client.List("p", {.after = AnyHandle::FromBits(UINT64_MAX)}),
               Reason::kInvalidHandle);
  EXPECT_EQ(Must(client.Create("p", "far", {.handle = {255, 1, 100'000'000}})),
            AnyHandle(255, 1, 100'000'000));
  EXPECT_LT(server.Metric("slotstore_memory_bytes"), 200'000);
}

TEST_F(Wire, PlainCallsWorkOnOneObjectWithHandlesAsText) {
  v1::CreatePoolRequest pool;
  pool.mutable_pool()->set_name("p");
  pool.mutable_pool()->set_type("bytes");
  EXPECT_EQ(Must(Call(&Stub::CreatePool, pool)).id(), 1U);
  v1::CreateObjectRequest create;
  create.set_pool("p");
  create.set_name("alice");
  EXPECT_EQ(Must(Call(&Stub::CreateObject, create)).handle(), "1:1:0");
  v1::UpdateObjectRequest update;
  update.set_handle("@alice");
  update.set_value("new");
  update.set_if_revision(2);
  EXPECT_EQ(Must(Call(&Stub::UpdateObject, update)).header().revision(), 3U);
  EXPECT_ERROR(Call(&Stub::UpdateObject, update), Reason::kRevisionMismatch);
  v1::GetObjectRequest get;
  get.set_handle("@alice");
  const v1::GetObjectResponse got = Must(Call(&Stub::GetObject, get));
  EXPECT_EQ(internal::Concat(got.handle(), got.name(), got.value(), got.revision()),
            "1:1:0alicenew3");
  v1::DestroyObjectRequest destroy;
  destroy.set_handle("1:1:0");
  EXPECT_OK(Call(&Stub::DestroyObject, destroy));
  v1::ReserveRequest reserve;
  reserve.set_pool("p");
  reserve.set_count(2);
  EXPECT_THAT(Must(Call(&Stub::Reserve, reserve)).handles(),
              testing::ElementsAre("1:2:0", "1:1:1"));
  v1::ClearPoolRequest clear;
  clear.set_pool("p");
  EXPECT_OK(Call(&Stub::ClearPool, clear));
  v1::DropPoolRequest drop;
  drop.set_pool("p");
  EXPECT_EQ(Must(Call(&Stub::DropPool, drop)).header().revision(), 7U);
}

TEST_F(Wire, UnaryCallWhoseReplyWouldNotFitIsRefusedBeforeItActs) {
  Must(client.CreatePool({"p", "bytes"}));
  v1::GetRequest get;
  for (const AnyHandle handle : Fill(client, "p", 4, std::string(1 << 20, 'x')))
    get.mutable_targets()->add_handles(handle.bits());
  EXPECT_ERROR(Call(&Stub::Get, get), Reason::kLimitExceeded, "Exchange");
  v1::CommitRequest commit;
  v1::CreateObjects& create = *commit.add_operations()->mutable_create();
  create.set_pool("p");
  create.mutable_values()->mutable_lengths()->Resize(500'001, 0);
  EXPECT_ERROR(Call(&Stub::Commit, commit), Reason::kLimitExceeded, "Exchange");
  create.mutable_values()->mutable_lengths()->RemoveLast();
  EXPECT_EQ(Must(Call(&Stub::Commit, commit)).header().revision(), 3U);
}

TEST_F(Wire, ExchangePipelinesInOrderAndSurvivesAFailedCall) {
  Must(client.CreatePool({"p", "bytes"}));
  grpc::ClientContext context;
  const auto stream = stub->Exchange(&context);
  constexpr uint64_t kCalls = 1000;
  for (uint64_t id = 0; id < kCalls; ++id) {
    v1::ExchangeRequest request;
    request.set_id(id);
    if (id != 500) {
      v1::CreateObjects& create = *request.mutable_commit()->add_operations()->mutable_create();
      create.set_pool("p");
      create.mutable_values()->add_lengths(0);
    }
    ASSERT_TRUE(stream->Write(request));
  }
  stream->WritesDone();
  uint64_t replies = 0;
  for (v1::ExchangeResponse response; stream->Read(&response); ++replies) {
    if (response.id() == 500) {
      EXPECT_EQ(response.error().reason(), "INVALID_REQUEST");
    } else {
      ASSERT_EQ(AnyHandle::FromBits(response.commit().handles(0)).index(),
                response.id() - (response.id() > 500 ? 1 : 0));
    }
  }
  EXPECT_EQ(replies, kCalls);
  EXPECT_TRUE(stream->Finish().ok());
}

TEST_F(Wire, IdleWatchGetsHeartbeatsAfterItsClientHalfCloses) {
  Must(client.CreatePool({"p", "bytes"}));
  grpc::ClientContext context;
  const auto stream = stub->Watch(&context);
  v1::WatchRequest request;
  request.set_heartbeat_ms(100);
  stream->WriteLast(request, {});
  v1::WatchResponse response;
  ASSERT_TRUE(stream->Read(&response));
  EXPECT_TRUE(response.snapshot().first() && response.snapshot().last());
  for (int i = 0; i < 3; ++i) {
    ASSERT_TRUE(stream->Read(&response));
    EXPECT_TRUE(!response.has_snapshot() && response.changes().empty() &&
                response.header().revision() == 1);
  }
  context.TryCancel();
  EXPECT_TRUE(Eventually([&] { return server.Metric("slotstore_watchers") == 0; }));
}

// A JavaScript number would round a 64-bit handle. This also checks health, reflection and error
// details as another language's gRPC sees them.
TEST_F(Wire, JavaScriptClientSeesHandlesUnchanged) {
  const Outcome outcome = RunToEnd({"node", SOURCE_DIR "/tests/system/javascript/handles.mjs",
                                    server.address(), BIN_DIR "/slotctl"});
  EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
  EXPECT_EQ(outcome.out, "checked\n");
}

}  // namespace
}  // namespace slotstore::test
