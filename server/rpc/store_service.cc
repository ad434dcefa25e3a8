#include "slotstore/server/rpc/store_service.h"

#include <absl/container/node_hash_map.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/batch.h"
#include "slotstore/core/world/digest.h"
#include "slotstore/core/world/read.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/server/engine/requests.h"
#include "slotstore/server/engine/transfers.h"
#include "slotstore/server/engine/watch.h"
#include "slotstore/server/rpc/blocking_stream.h"
#include "slotstore/server/rpc/exchange_stream.h"
#include "slotstore/server/rpc/feed_stream.h"
#include "slotstore/server/rpc/memory_map.h"
#include "slotstore/server/rpc/plain_calls.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::internal {
namespace {

using Clock = std::chrono::steady_clock;
using Context = grpc::CallbackServerContext;
using Reactor = grpc::ServerUnaryReactor;

absl::Status TooLargeForUnary() {
  return Error(Reason::kLimitExceeded, "the reply would be larger than ", limits::kMessageBytes,
               " bytes; make this call on the Exchange stream");
}

absl::StatusOr<v1::WatchRequest> DecodeWatchRequest(const std::string& message) {
  v1::WatchRequest request;
  if (!request.ParseFromString(message))
    return Error(Reason::kInvalidRequest, "the message is not a WatchRequest");
  SLOTSTORE_RETURN_IF_ERROR(Watch::Check(request));
  return request;
}

// Hashes a world a part at a time, so that its writers and the executor's other tasks get turns.
struct DigestJob {
  static void Continue(std::unique_ptr<DigestJob> job, const Backend& backend) {
    backend.executor.Post([job = std::move(job), &backend]() mutable {
      if (backend.engine.stopping()) return job->done(backend.engine.journal().CheckWritable());
      absl::StatusOr<v1::Change> part;
      job->world->RunAndWait([&] { part = job->snapshot->Next(); });
      if (!part.ok()) return job->done(part.status());
      job->digest.Add(*part);
      if (!job->snapshot->done()) return Continue(std::move(job), backend);
      job->response->set_digest(job->digest.ToString());
      job->done(absl::OkStatus());
    });
  }

  v1::DigestResponse* response;
  Done done;
  WorldPtr world;
  std::unique_ptr<Snapshot> snapshot;
  Digest digest;
};

template <template <class> class First, template <class> class... Rest>
struct Methods {
  using Service = First<typename Methods<Rest...>::Service>;
};
template <template <class> class Last>
struct Methods<Last> {
  using Service = Last<v1::Store::Service>;
};

// Store::CallbackService, except that Watch is raw: its changes are sent as they were encoded.
using Store = v1::Store;
using Callbacks =
    Methods<Store::WithRawCallbackMethod_Watch, Store::WithCallbackMethod_Commit,
            Store::WithCallbackMethod_Get, Store::WithCallbackMethod_List,
            Store::WithCallbackMethod_Exchange, Store::WithCallbackMethod_CreateObject,
            Store::WithCallbackMethod_GetObject, Store::WithCallbackMethod_UpdateObject,
            Store::WithCallbackMethod_DestroyObject, Store::WithCallbackMethod_Reserve,
            Store::WithCallbackMethod_OpenSession, Store::WithCallbackMethod_KeepAlive,
            Store::WithCallbackMethod_CloseSession, Store::WithCallbackMethod_ListSessions,
            Store::WithCallbackMethod_ListReferrers, Store::WithCallbackMethod_ListDangling,
            Store::WithCallbackMethod_Save, Store::WithCallbackMethod_Load,
            Store::WithCallbackMethod_CreatePool, Store::WithCallbackMethod_ListPools,
            Store::WithCallbackMethod_ClearPool, Store::WithCallbackMethod_DropPool,
            Store::WithCallbackMethod_CreateWorld, Store::WithCallbackMethod_ListWorlds,
            Store::WithCallbackMethod_DropWorld, Store::WithCallbackMethod_Digest,
            Store::WithCallbackMethod_Stats, Store::WithCallbackMethod_Compact,
            Store::WithCallbackMethod_DescribeServer, Store::WithCallbackMethod_Promote>::Service;

class StoreService final : public Callbacks {
 public:
  explicit StoreService(const Backend& backend)
      : backend_(backend),
        engine_(backend.engine),
        requests_(engine_),
        batch_methods_{{engine_.metrics(), "Commit"},
                       {engine_.metrics(), "Get"},
                       {engine_.metrics(), "List"}} {
    const auto* service = google::protobuf::DescriptorPool::generated_pool()->FindServiceByName(
        v1::Store::service_full_name());
    for (int i = 0; i < service->method_count(); ++i) {
      const auto* method = service->method(i);
      if (method->name() != "Exchange" && method->name() != "Watch") {
        methods_.try_emplace(method->input_type(), engine_.metrics(), method->name());
      }
    }
  }

 private:
  Reactor* Commit(Context* context, const v1::CommitRequest* request,
                  v1::CommitResponse* response) override {
    return Serve(context, *request, *response, [&](Done done) {
      if (CountCreates(*request) > limits::kUnaryCreates) return done(TooLargeForUnary());
      // gRPC made the request for this call alone, and does not look at it again.
      requests_.Commit(*const_cast<v1::CommitRequest*>(request), *response, std::move(done));
    });
  }

  Reactor* Get(Context* context, const v1::GetRequest* request,
               v1::GetResponse* response) override {
    return Serve(context, *request, *response, [&](Done done) {
      requests_.Get(*request, limits::kMessageBytes, *response, std::move(done));
    });
  }

  ExchangeReactor* Exchange(Context* /*context*/) override {
    return NewExchangeStream(requests_, batch_methods_);
  }

  RawReactor* Watch(Context* /*context*/) override {
    const auto open = [this](const std::string& message,
                             std::function<void()> wake) -> absl::StatusOr<std::unique_ptr<Feed>> {
      SLOTSTORE_ASSIGN_OR_RETURN(v1::WatchRequest request, DecodeWatchRequest(message));
      if (engine_.metrics().watchers.Value() >= limits::kWatchers) {
        return Error(Reason::kLimitExceeded, "the server has its limit of ", limits::kWatchers,
                     " watchers");
      }
      return std::make_unique<internal::Watch>(engine_, std::move(request), std::move(wake));
    };
    const auto receive = [](Feed& feed, const std::string& message) {
      SLOTSTORE_ASSIGN_OR_RETURN(const v1::WatchRequest request, DecodeWatchRequest(message));
      static_cast<internal::Watch&>(feed).Select(request);
      return absl::OkStatus();
    };
    return NewFeedStream(backend_.executor, {open, receive});
  }

#define SLOTSTORE_PLAIN_CALL(Name)                                                                 \
  Reactor* Name(Context* context, const v1::Name##Request* request, v1::Name##Response* response)  \
      override {                                                                                   \
    return Serve(context, *request, *response,                                                     \
                 [&](Done done) { ServePlain(requests_, *request, *response, std::move(done)); }); \
  }
  SLOTSTORE_PLAIN_CALL(CreateObject)
  SLOTSTORE_PLAIN_CALL(GetObject)
  SLOTSTORE_PLAIN_CALL(UpdateObject)
  SLOTSTORE_PLAIN_CALL(DestroyObject)
  SLOTSTORE_PLAIN_CALL(Reserve)
  SLOTSTORE_PLAIN_CALL(OpenSession)
  SLOTSTORE_PLAIN_CALL(CloseSession)
  SLOTSTORE_PLAIN_CALL(CreatePool)
  SLOTSTORE_PLAIN_CALL(ClearPool)
  SLOTSTORE_PLAIN_CALL(DropPool)
#undef SLOTSTORE_PLAIN_CALL

#define SLOTSTORE_QUERY(Name)                                                                     \
  Reactor* Name(Context* context, const v1::Name##Request* request, v1::Name##Response* response) \
      override {                                                                                  \
    return Serve(context, *request, *response,                                                    \
                 [&](Done done) { requests_.Query(*request, *response, std::move(done)); });      \
  }
  SLOTSTORE_QUERY(List)
  SLOTSTORE_QUERY(ListPools)
  SLOTSTORE_QUERY(ListReferrers)
  SLOTSTORE_QUERY(ListDangling)
  SLOTSTORE_QUERY(ListSessions)
  SLOTSTORE_QUERY(Stats)
#undef SLOTSTORE_QUERY

  Reactor* KeepAlive(Context* context, const v1::KeepAliveRequest* request,
                     v1::KeepAliveResponse* response) override {
    return Serve(context, *request, *response,
                 [&](Done done) { requests_.KeepAlive(*request, *response, std::move(done)); });
  }

  grpc::ServerWriteReactor<v1::SaveResponse>* Save(Context* /*context*/,
                                                   const v1::SaveRequest* request) override {
    using Stream = BlockingStream<grpc::ServerWriteReactor<v1::SaveResponse>>;
    return Stream::Start(transfers_, [this, request, start = Clock::now()](Stream& stream) {
      absl::Status status = internal::Save(
          engine_, *request, [&](const auto& message) { return stream.Write(message); });
      methods_.at(request->GetDescriptor()).Record(status, start);
      return status;
    });
  }

  grpc::ServerBidiReactor<v1::LoadRequest, v1::LoadResponse>* Load(Context* /*context*/) override {
    using Stream = BlockingStream<grpc::ServerBidiReactor<v1::LoadRequest, v1::LoadResponse>>;
    return Stream::Start(transfers_, [this, start = Clock::now()](Stream& stream) {
      v1::LoadRequest first;
      if (!stream.Read(first))
        return Error(Reason::kInvalidRequest, "the stream ended before its first message");
      // A stream that breaks reads as a file that is cut short, and so changes nothing.
      const auto source = [&stream, message = first]() mutable {
        while (message.data().empty() && stream.Read(message)) {
        }
        return std::exchange(*message.mutable_data(), {});
      };
      absl::Status status = internal::Load(
          engine_, first, source, [&](const auto& message) { return stream.Write(message); });
      methods_.at(first.GetDescriptor()).Record(status, start);
      return status;
    });
  }

  Reactor* CreateWorld(Context* context, const v1::CreateWorldRequest* request,
                       v1::CreateWorldResponse* response) override {
    return Serve(context, *request, *response,
                 [&](Done done) { requests_.CreateWorld(*request, *response, std::move(done)); });
  }

  Reactor* ListWorlds(Context* context, const v1::ListWorldsRequest* request,
                      v1::ListWorldsResponse* response) override {
    return Serve(context, *request, *response,
                 [&](Done done) { requests_.ListWorlds(*request, *response, std::move(done)); });
  }

  Reactor* DropWorld(Context* context, const v1::DropWorldRequest* request,
                     v1::DropWorldResponse* response) override {
    return Serve(context, *request, *response,
                 [&](Done done) { requests_.DropWorld(*request, std::move(done)); });
  }

  Reactor* Digest(Context* context, const v1::DigestRequest* request,
                  v1::DigestResponse* response) override {
    return Serve(context, *request, *response, [&](Done done) {
      auto job = std::make_unique<DigestJob>(DigestJob{response, std::move(done)});
      const auto begin = [job = job.get()](HostedWorld& hosted) {
        hosted.FillHeader(*job->response->mutable_header());
        job->world = hosted.shared_from_this();
        job->snapshot = std::make_unique<Snapshot>(hosted.world(), Snapshot::Options{});
        return absl::OkStatus();
      };
      requests_.Read(Scope::Of(*request), begin,
                     [this, job = std::move(job)](absl::Status status) mutable {
                       if (!status.ok()) return job->done(std::move(status));
                       DigestJob::Continue(std::move(job), backend_);
                     });
    });
  }

  Reactor* Compact(Context* context, const v1::CompactRequest* request,
                   v1::CompactResponse* response) override {
    return Serve(context, *request, *response, [&](Done done) {
      backend_.maintenance.Compact(*request, *response, std::move(done));
    });
  }

  Reactor* DescribeServer(Context* context, const v1::DescribeServerRequest* request,
                          v1::DescribeServerResponse* response) override {
    return Serve(context, *request, *response, [&](Done done) {
      const EngineOptions& options = engine_.options();
      response->set_version(SLOTSTORE_VERSION);
      if (!engine_.primary()) response->set_primary(options.follow);
      response->set_durability(
          std::string(engine_.data() == nullptr ? "memory" : DurabilityName(options.durability)));
      response->set_worlds(engine_.state()->world_count());
      response->set_memory_bytes(engine_.state()->memory_bytes());
      response->set_max_memory_bytes(options.max_memory_bytes);
      absl::Status problem = engine_.journal().failure();
      problem.Update(engine_.CheckStandby());
      problem.Update(backend_.follower.progress().problem);
      response->set_problem(std::string(problem.message()));
      DescribeMemory(engine_, *response);
      done(absl::OkStatus());
    });
  }

  Reactor* Promote(Context* context, const v1::PromoteRequest* request,
                   v1::PromoteResponse* response) override {
    return Serve(context, *request, *response, [&](Done done) {
      backend_.executor.Post([this, response, done = std::move(done)]() mutable {
        const absl::StatusOr<bool> history_changed = backend_.follower.Promote();
        response->set_history_changed(history_changed.value_or(false));
        done(history_changed.status());
      });
    });
  }

  // Runs `handle` with the function that counts and ends the call.
  template <typename Handle>
  Reactor* Serve(Context* context, const google::protobuf::Message& request,
                 const google::protobuf::Message& response, Handle handle) {
    Reactor* reactor = context->DefaultReactor();
    handle([reactor, &response, &method = methods_.at(request.GetDescriptor()),
            start = Clock::now()](absl::Status status) {
      if (status.ok() && response.ByteSizeLong() > limits::kMessageBytes)
        status = TooLargeForUnary();
      method.Record(status, start);
      reactor->Finish(ToGrpc(status));
    });
    return reactor;
  }

  const Backend backend_;
  Engine& engine_;
  Requests requests_;
  BatchMethods batch_methods_;
  std::atomic<size_t> transfers_ = 0;
  // By request type, which is unique to each RPC.
  absl::node_hash_map<const google::protobuf::Descriptor*, Metrics::Method> methods_;
};

}  // namespace

std::unique_ptr<grpc::Service> NewStoreService(const Backend& backend) {
  return std::make_unique<StoreService>(backend);
}

}  // namespace slotstore::internal
