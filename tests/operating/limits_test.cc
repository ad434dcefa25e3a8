// Each limit of docs/reference/limits.md at its value and past it, on a server whose memory is
// capped.
#include <deque>
#include <thread>

#include <google/protobuf/descriptor.pb.h>
#include <grpcpp/generic/generic_stub.h>

#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/proto/wire/fragments.h"
#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::test {
namespace {

using internal::Concat;

// Streams on one connection, which are never read unless a test says so.
class OpenStreams {
 public:
  explicit OpenStreams(const std::string& address) : stub_(internal::OpenChannel(address)) {}
  ~OpenStreams() {
    for (Stream& stream : streams_) stream.context.TryCancel();
  }

  void Open(const std::string& method) {
    Stream& stream = streams_.emplace_back();
    stream.call = stub_.PrepareCall(&stream.context, "/slotstore.v1.Store/" + method, &queue_);
    stream.call->StartCall(this), Done();
  }
  // These are about the newest stream.
  bool Send(const std::string& message) {
    grpc::Slice slice(message);
    return streams_.back().call->Write({&slice, 1}, this), Done();
  }
  void SendFragments(std::string_view bytes, bool last) {
    v1::ExchangeRequest piece;
    for (bool open = true; open && !bytes.empty(); open = Send(piece.SerializeAsString())) {
      piece.mutable_fragment()->set_data(std::string(bytes.substr(0, internal::kFragmentBytes)));
      bytes.remove_prefix(piece.fragment().data().size());
      piece.mutable_fragment()->set_last(last && bytes.empty());
    }
  }
  // OK if a message comes, and otherwise how the stream ended.
  absl::Status Answer() {
    grpc::ByteBuffer message;
    if (streams_.back().call->Read(&message, this), Done()) return absl::OkStatus();
    grpc::Status status;
    streams_.back().call->Finish(&status, this), Done();
    return internal::FromGrpc(status);
  }
  void EndSending() { streams_.back().call->WritesDone(this), Done(); }

 private:
  struct Stream {
    grpc::ClientContext context;
    std::unique_ptr<grpc::GenericClientAsyncReaderWriter> call;
  };
  bool Done() {
    void* tag = nullptr;
    bool ok = false;
    return queue_.Next(&tag, &ok) && ok;
  }

  grpc::GenericStub stub_;
  grpc::CompletionQueue queue_;
  std::deque<Stream> streams_;
};

class Limits : public testing::Test {
 protected:
  void SetUp() override { Cap(limits::kGiB); }
  void TearDown() override {
    ASSERT_TRUE(server.process().Running()) << server.log();
    EXPECT_OK(client.Revision());
  }
  // Past this, the server's allocations fail and it dies.
  void Cap(size_t bytes) {
    const auto threads =
        128 * limits::kMiB + size_t{std::thread::hardware_concurrency()} * 16 * limits::kMiB;
    server.Stop();
    server.Start(std::nullopt, kMemoryIsMeasurable
                                   ? Words{"prlimit", Concat("--data=", bytes + threads)}
                                   : Words{});
    client.AcceptNewHistory();
    Must(client.CreatePool({"p", "bytes"}));
  }
  // `attempt` works at the limit, and is refused one past it.
  template <typename Attempt>
  static void Holds(const char* what, size_t limit, Attempt attempt,
                    Reason refusal = Reason::kLimitExceeded) {
    SCOPED_TRACE(what);
    EXPECT_OK(attempt(limit));
    EXPECT_ERROR(attempt(limit + 1), refusal);
  }
  std::string NewName() { return Concat("n", ++names); }
  absl::Status Watching(const v1::WatchRequest& request) const {
    OpenStreams streams(server.address());
    streams.Open("Watch");
    streams.Send(request.SerializeAsString());
    return streams.Answer();
  }
  template <typename Response, typename Request, typename Method>
  absl::Status Unary(Method method, const Request& request) const {
    grpc::ClientContext context;
    Response response;
    return internal::FromGrpc((*v1::Store::NewStub(internal::OpenChannel(server.address())).*
                               method)(&context, request, &response));
  }

  ServerProcess server;
  const Client client = server.client().WithTimeout(std::chrono::seconds(90));
  int names = 0;
};

TEST_F(Limits, OfValuesAndNames) {
  Must(client.CreatePool({"j", "json"}));
  Holds("value", limits::kValueBytes,
        [&](size_t n) { return client.Create("p", std::string(n, 'v')); });
  Holds(
      "record", limits::kValueBytes,
      [&](size_t n) { return client.CreatePool({NewName(), Concat("fixed:", n)}); },
      Reason::kInvalidRequest);
  Holds("document", limits::kDocumentBytes,
        [&](size_t n) { return client.Create("j", '"' + std::string(n - 2, 'd') + '"'); });
  Holds("depth", limits::kDocumentDepth,
        [&](size_t n) { return client.Create("j", std::string(n, '[') + std::string(n, ']')); });
  Holds(
      "name", limits::kNameBytes,
      [&](size_t n) {
        v1::CreateObjectRequest request;
        request.set_pool("p");
        request.set_name(std::string(n, 'n'));
        return Unary<v1::CreateObjectResponse>(&v1::Store::Stub::CreateObject, request);
      },
      Reason::kInvalidName);
  Holds("request id", limits::kNameBytes, [&](size_t n) {
    v1::CommitRequest request;
    request.set_request_id(std::string(n, 'r'));
    return Unary<v1::CommitResponse>(&v1::Store::Stub::Commit, request);
  });
  Holds("time to live", limits::kLongestTtlMs,
        [&](size_t n) { return client.Create("p", "", {.ttl = std::chrono::milliseconds(n)}); });
  Holds("lease", limits::kLongestSessionMs,
        [&](size_t n) { return client.OpenSession({std::chrono::milliseconds(n)}); });
}

TEST_F(Limits, OfSchemasAndPools) {
  const auto schema = [](size_t files, size_t bytes) {
    google::protobuf::FileDescriptorSet set;
    for (size_t i = 0; i < files; ++i) set.add_file()->set_name(Concat("f", i));
    google::protobuf::DescriptorProto& message = *set.mutable_file(0)->add_message_type();
    message.set_name("M");
    google::protobuf::FieldDescriptorProto& field = *message.add_field();
    field.set_name("m");
    field.set_number(1);
    field.set_label(google::protobuf::FieldDescriptorProto::LABEL_OPTIONAL);
    field.set_type_name("M");
    std::string& padding = *set.mutable_file(0)->mutable_options()->mutable_go_package();
    for (int round = 0; round < 2 && bytes != 0; ++round)
      padding.resize(padding.size() + bytes - set.ByteSizeLong(), 'x');
    return set.SerializeAsString();
  };
  const auto create = [&](const std::string& encoded) {
    return client.CreatePool({.name = NewName(), .type = "proto:M", .schema = encoded});
  };
  Holds("schema bytes", limits::kSchemaBytes, [&](size_t n) { return create(schema(1, n)); });
  Holds("schema files", 500, [&](size_t n) { return create(schema(n, 0)); });
  Holds("message depth", limits::kMessageDepth, [&](size_t n) {
    std::string value;
    while (--n > 0) value.insert(0, {'\x0a', static_cast<char>(value.size())});
    return client.Create("n1", value);
  });
  Holds("references", limits::kRefOffsets, [&](size_t n) {
    PoolSpec pool{NewName(), "fixed:9000"};
    for (uint32_t i = 0; i < n; ++i) pool.ref_offsets.push_back(8 * i);
    return client.CreatePool(pool);
  });
  Holds("pools", limits::kPools, [&](size_t n) {
    Batch batch;
    for (size_t i = 0; i < n; ++i) batch.CreatePool({NewName(), "bytes"});
    return Must(client.CreateWorld(NewName())).Commit(std::move(batch));
  });
}

TEST_F(Limits, OfCountsInOneCall) {
  Holds("range", limits::kRangeObjects, [&](size_t n) {
    Batch batch;
    batch.Reserve("p", n, /*range=*/true);
    return client.Commit(std::move(batch));
  });
  Holds("unary handles", limits::kUnaryCreates, [&](size_t n) {
    v1::CommitRequest request;
    v1::ReserveHandles& reserve = *request.add_operations()->mutable_reserve();
    reserve.set_pool("p");
    reserve.set_count(n);
    return Unary<v1::CommitResponse>(&v1::Store::Stub::Commit, request);
  });
  Holds("unary request", limits::kMessageBytes, [&](size_t n) {
    v1::DescribeServerRequest request;
    request.GetReflection()->MutableUnknownFields(&request)->AddLengthDelimited(
        1, std::string(n - 5, 'x'));
    return Unary<v1::DescribeServerResponse>(&v1::Store::Stub::DescribeServer, request);
  });
  EXPECT_ERROR(client.Reserve("p", UINT32_MAX), Reason::kLimitExceeded);
  Fill(client, "p", limits::kPageObjects + 1, "");
  EXPECT_EQ(Must(client.List("p", {.page_size = UINT32_MAX})).size(), limits::kPageObjects);
}

TEST_F(Limits, OfWatchesAndTransfers) {
  v1::WatchRequest request;
  Holds("tick", limits::kLongestTickMs,
        [&](size_t n) { return request.set_tick_ms(n), Watching(request); });
  request.Clear();
  Holds("zones", limits::kWatchedZones,
        [&](size_t n) { return request.mutable_zones()->Resize(n, 1), Watching(request); });
  request.Clear();
  Holds("pools", limits::kWatchedPools, [&](size_t n) {
    while (static_cast<size_t>(request.pools_size()) < n) request.add_pools("p");
    return Watching(request);
  });
  OpenStreams streams(server.address());
  Holds(
      "transfers", limits::kTransfers,
      [&, open = size_t{0}](size_t n) mutable {
        // A load whose file never comes stays open, and the last call is a save.
        for (; open + 1 < n; ++open) streams.Open("Load"), streams.Send("");
        const TempDir files;
        absl::Status status;
        Eventually([&] {
          status = client.WithTimeout(std::chrono::seconds(1)).Save(files / "save").status();
          // The save may have overtaken the last load, and had it refused.
          if (status.ok() && n > limits::kTransfers) streams.Open("Load"), streams.Send("");
          return status.ok() == (n <= limits::kTransfers);
        });
        return status;
      },
      Reason::kUnavailable);
}

TEST_F(Limits, RequestThatWouldDecodeIntoGigabytesIsRefusedUnparsed) {
  // 40 million empty operations, in an ExchangeRequest's commit.
  constexpr size_t kBytes = 80'000'000;
  std::string request = "\x12\x80\xE8\x92\x26";
  for (size_t i = 0; i < kBytes; i += 2) request.append("\x2a\x00", 2);
  OpenStreams streams(server.address());
  streams.Open("Exchange");
  streams.SendFragments(request, /*last=*/true);
  EXPECT_ERROR(streams.Answer(), Reason::kLimitExceeded, "to decode");
}

TEST(TokenFile, HoldsItsLimitsOfLinesAndBytes) {
  const TempDir files;
  std::string lines;
  for (size_t i = 0; i < limits::kTokenLines; ++i)
    lines += Concat("n a-long-enough-token-", i, " read\n");
  WriteFile(files / "tokens", lines + std::string(limits::kSettingsFileBytes - lines.size(), '\n'));
  const ServerProcess server(kInMemory, {"--token-file", files / "tokens"});
  for (const std::string& text :
       {lines + "n one-token-too-many read", ReadFile(files / "tokens") + "\n"}) {
    WriteFile(files / "more", text);
    EXPECT_THAT(RunToEnd({BIN_DIR "/slotstored", "--listen", "127.0.0.1:0", "--metrics-listen",
                          "127.0.0.1:0", "--token-file", files / "more"})
                    .err,
                testing::StartsWith("error: LIMIT_EXCEEDED"));
  }
}

// These take minutes and up to 12 GiB between them.
class LargeLimits : public Limits {
 protected:
  void SetUp() override {
    if (std::getenv("SLOTSTORE_LARGE_LIMITS") == nullptr)
      GTEST_SKIP() << "set SLOTSTORE_LARGE_LIMITS=1; it takes minutes and up to 12 GiB of memory";
    Cap(8 * limits::kGiB);
  }
};

TEST_F(LargeLimits, OfOneBatch) {
  Holds("objects", limits::kBatchObjects, [&](size_t n) {
    Batch batch;
    for (size_t i = 0; i < n; ++i) batch.Create("p", "");
    return client.Commit(std::move(batch));
  });
  Holds("mebibytes", limits::kBatchBytes / limits::kMiB - 1, [&](size_t n) {
    Batch batch;
    for (size_t i = 0; i < n; ++i) batch.Create("p", std::string(limits::kMiB, 'v'));
    return client.Commit(std::move(batch));
  });
}

TEST_F(LargeLimits, OfGrowth) {
  // Each of these handles costs a page of 1.1 MB.
  Holds("thousands of pages", 3, [&](size_t n) {
    Batch batch;
    batch.CreatePool({.name = "wide", .type = "fixed:256", .id = 9});
    for (uint32_t i = 1; i <= 1000 * n; ++i)
      batch.Create("wide", std::string(256, 'v'), {.handle = AnyHandle(9, 1, i * 4096 + 4095)});
    absl::Status status = Must(client.CreateWorld("w")).Commit(std::move(batch)).status();
    Must(client.DropWorld("w"));
    return status;
  });
}

TEST_F(LargeLimits, OfWorlds) {
  Holds("worlds", limits::kWorlds, [&, worlds = size_t{1}](size_t n) mutable {
    for (; worlds + 1 < n; ++worlds) Must(client.CreateWorld(NewName()));
    return ++worlds, client.CreateWorld(NewName());
  });
}

TEST_F(LargeLimits, OfStreams) {
  OpenStreams streams(server.address());
  size_t open = 0;
  const auto open_until = [&](size_t n, const std::string& method, const std::string& message) {
    absl::Status status;
    for (; open < n && status.ok(); open += status.ok() ? 1 : 0) {
      streams.Open(method);
      streams.Send(message);
      status = streams.Answer();
    }
    return status;
  };
  ++open;  // the client's own
  Holds("watchers", limits::kWatchers, [&](size_t n) { return open_until(n + 1, "Watch", ""); });
  // A call that has just been refused may still count for a moment.
  EXPECT_OK(open_until(limits::kCalls - 1, "Exchange", ""));
  EXPECT_ERROR(open_until(limits::kCalls + 1, "Exchange", ""), Reason::kUnavailable, "open calls");
  EXPECT_THAT(server.Ok({"promote"}), testing::HasSubstr("primary"));
}

TEST_F(LargeLimits, OfRequestsStillArriving) {
  const std::string most(limits::kBatchBytes / 4 * 3, 'x');
  OpenStreams streams(server.address());
  for (int i = 0; i < 3; ++i) {
    streams.Open("Exchange");
    streams.SendFragments(most, /*last=*/false);
  }
  streams.EndSending();
  EXPECT_ERROR(streams.Answer(), Reason::kUnavailable, "still arriving");
}

TEST_F(LargeLimits, OfWritesWaitingForAStandby) {
  const ServerProcess primary(kOnDisk, {"--sync-replica", "absent"});
  OpenStreams streams(primary.address());
  v1::ExchangeRequest request;
  v1::Operation& operation = *request.mutable_commit()->add_operations();
  operation.mutable_create_pool()->set_name("p");
  operation.mutable_create_pool()->set_type("bytes");
  for (size_t i = 0; i < 300; ++i) {
    // A stream with 16 MiB unanswered is not read.
    if (i % 10 == 0) streams.Open("Exchange");
    streams.Send(request.SerializeAsString());
    operation.mutable_create()->set_pool("p");
    operation.mutable_create()->mutable_values()->set_data(std::string(limits::kMiB, 'v'));
    operation.mutable_create()->mutable_values()->mutable_lengths()->Resize(1, limits::kMiB);
  }
  EXPECT_TRUE(Eventually([&] {
    return primary.Metric("slotstore_request_errors_total{reason=\"UNAVAILABLE\"}") > 0;
  }));
  EXPECT_NEAR(primary.Metric("slotstore_unconfirmed_bytes"), limits::kUnconfirmedBytes,
              8 * limits::kMiB);
}

}  // namespace

}  // namespace slotstore::test
