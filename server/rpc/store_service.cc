#include "slotstore/server/rpc/store_service.h"

#include <deque>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/batch.h"
#include "slotstore/core/world/digest.h"
#include "slotstore/core/world/read.h"
#include "slotstore/server/engine/requests.h"
#include "slotstore/server/engine/transfers.h"
#include "slotstore/server/engine/watch.h"
#include "slotstore/server/replication/replica_feed.h"
#include "slotstore/server/rpc/blocking_stream.h"
#include "slotstore/server/rpc/exchange_stream.h"
#include "slotstore/server/rpc/feed_stream.h"
#include "slotstore/server/rpc/plain_calls.h"
#include "slotstore/server/rpc/server_calls.h"
#include "slotstore/server/rpc/unary_call.h"
#include "slotstore/v1/store.pb.h"

namespace slotstore::internal {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::string_view kPeers = "slotstore.internal.Replication";

absl::Status TooLargeForUnary() {
  return Error(Reason::kLimitExceeded, "the reply would be larger than ", limits::kMessageBytes,
               " bytes; make this call on the Exchange stream");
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

class StoreService : public std::enable_shared_from_this<StoreService> {
 public:
  explicit StoreService(const Backend& backend)
      : backend_(backend),
        engine_(backend.engine),
        batch_methods_{{engine_.metrics(), "Commit"},
                       {engine_.metrics(), "Get"},
                       {engine_.metrics(), "List"}} {}

  void AddTo(Routes& routes) {
    routes_ = &routes;
    AddUnary(&StoreService::Commit);
    AddUnary(&StoreService::Get);
    AddUnary(&StoreService::Query<v1::ListRequest, v1::ListResponse>);
    Add("Exchange", [this](Requests& requests) {
      return NewExchangeStream(requests, batch_methods_, fragmented_bytes_);
    });
    Add("Watch", [this](Requests& requests) { return Watch(requests.caller()); });
    AddUnary(&StoreService::Plain<v1::CreateObjectRequest, v1::CreateObjectResponse>);
    AddUnary(&StoreService::Plain<v1::GetObjectRequest, v1::GetObjectResponse>);
    AddUnary(&StoreService::Plain<v1::UpdateObjectRequest, v1::UpdateObjectResponse>);
    AddUnary(&StoreService::Plain<v1::DestroyObjectRequest, v1::DestroyObjectResponse>);
    AddUnary(&StoreService::Plain<v1::ReserveRequest, v1::ReserveResponse>);
    AddUnary(&StoreService::Plain<v1::OpenSessionRequest, v1::OpenSessionResponse>);
    AddUnary(&StoreService::KeepAlive);
    AddUnary(&StoreService::Plain<v1::CloseSessionRequest, v1::CloseSessionResponse>);
    AddUnary(&StoreService::Query<v1::ListSessionsRequest, v1::ListSessionsResponse>);
    AddUnary(&StoreService::Query<v1::ListReferrersRequest, v1::ListReferrersResponse>);
    AddUnary(&StoreService::Query<v1::ListDanglingRequest, v1::ListDanglingResponse>);
    AddTransfer(&StoreService::Save, Right::kRead);
    AddTransfer(&StoreService::Load, Right::kAdmin);
    AddUnary(&StoreService::Plain<v1::CreatePoolRequest, v1::CreatePoolResponse>);
    AddUnary(&StoreService::Query<v1::ListPoolsRequest, v1::ListPoolsResponse>);
    AddUnary(&StoreService::Plain<v1::ClearPoolRequest, v1::ClearPoolResponse>);
    AddUnary(&StoreService::Plain<v1::DropPoolRequest, v1::DropPoolResponse>);
    AddUnary(&StoreService::CreateWorld);
    AddUnary(&StoreService::ListWorlds);
    AddUnary(&StoreService::DropWorld);
    AddUnary(&StoreService::Digest);
    AddUnary(&StoreService::Query<v1::StatsRequest, v1::StatsResponse>);
    AddUnary(&StoreService::Operate<v1::CompactRequest, v1::CompactResponse>);
    AddUnary(&StoreService::Operate<v1::DescribeServerRequest, v1::DescribeServerResponse>);
    AddUnary(&StoreService::Operate<v1::PromoteRequest, v1::PromoteResponse>);
    AddUnary(&StoreService::Operate<v1::DescribeClusterRequest, v1::DescribeClusterResponse>);
    AddUnary(&StoreService::Operate<v1::SwitchoverRequest, v1::SwitchoverResponse>);
    AddUnary(&StoreService::Operate<v1::MoveWorldRequest, v1::MoveWorldResponse>);
    AddUnary(&StoreService::Operate<v1::RemoveGroupRequest, v1::RemoveGroupResponse>);
    Add("Follow", [this](Requests& requests) { return Follow(requests.caller()); }, kPeers);
    Add("Receive", [this](Requests& requests) { return Receive(requests.caller()); }, kPeers);
  }

 private:
  // Each method's request is named after it.
  template <typename Request>
  static std::string MethodOf() {
    const std::string& name = Request::descriptor()->name();
    return name.substr(0, name.size() - std::string_view("Request").size());
  }

  // Every route comes through here, so none reads a message from a caller who is not known.
  void Add(const std::string& method, std::function<std::shared_ptr<Reactor>(Requests&)> make,
           std::string_view service = "slotstore.v1.Store") {
    (*routes_)[Concat("/", service, "/", method)] = [self = shared_from_this(),
                                                     make = std::move(make)](Call& call) {
      call.caller = self->CallerOf(call.context);
      const absl::Status known = call.caller->OnServer().status();
      if (known.ok()) return make(call.requests.emplace(self->engine_, *call.caller));
      self->engine_.metrics().CountError(known);
      return NewRefusal(known);
    };
  }

  std::unique_ptr<Caller> CallerOf(const grpc::ServerContext& context) const {
    if (backend_.tokens == nullptr) return std::make_unique<Caller>();
    const auto header = context.client_metadata().find("authorization");
    if (header == context.client_metadata().end()) return backend_.tokens->CallerWith("");
    return backend_.tokens->CallerWith({header->second.data(), header->second.size()});
  }

  template <typename Request, typename Response>
  void AddUnary(void (StoreService::*serve)(Requests&, Request&, Response&, Done)) {
    Metrics::Method& method = methods_.emplace_back(engine_.metrics(), MethodOf<Request>());
    Add(MethodOf<Request>(), [this, serve, &method](Requests& requests) {
      return NewUnaryCall(
          Request::default_instance(), Response::default_instance(),
          [this, serve, &method, &requests](auto& request, auto& response, Done done) {
            (this->*serve)(requests, static_cast<Request&>(request),
                           static_cast<Response&>(response),
                           Counted(method, response, std::move(done)));
          });
    });
  }

  static Done Counted(Metrics::Method& method, const google::protobuf::Message& response,
                      Done done) {
    return [&method, &response, start = Clock::now(),
            done = std::move(done)](absl::Status status) mutable {
      if (status.ok() && response.ByteSizeLong() > limits::kMessageBytes)
        status = TooLargeForUnary();
      method.Record(status, start);
      done(std::move(status));
    };
  }

  template <typename Request>
  void AddTransfer(absl::Status (StoreService::*transfer)(Requests&, Request& first,
                                                          BlockingStream&),
                   Right right) {
    Metrics::Method& method = methods_.emplace_back(engine_.metrics(), MethodOf<Request>());
    Add(MethodOf<Request>(), [this, transfer, right, &method](Requests& requests) {
      const auto admit = [right, &method, &requests](const google::protobuf::Message& first) {
        absl::Status status = requests.Require(right, static_cast<const Request&>(first).world());
        if (!status.ok()) method.Record(status, Clock::now());
        return status;
      };
      const auto serve = [this, transfer, &method, &requests](google::protobuf::Message& first,
                                                              BlockingStream& stream) {
        const Clock::time_point start = Clock::now();
        absl::Status status = (this->*transfer)(requests, static_cast<Request&>(first), stream);
        method.Record(status, start);
        return status;
      };
      return std::make_shared<BlockingStream>(
          transfers_, BlockingStream::Protocol{std::make_unique<Request>(), admit, serve});
    });
  }

  template <typename Request, typename Response>
  void Plain(Requests& requests, Request& request, Response& response, Done done) {
    ServePlain(requests, request, response, std::move(done));
  }
  template <typename Request, typename Response>
  void Query(Requests& requests, Request& request, Response& response, Done done) {
    requests.Query(request, response, std::move(done));
  }

  template <typename Request, typename Response>
  void Operate(Requests& requests, Request& request, Response& response, Done done) {
    internal::Operate(backend_, requests, request, response, std::move(done));
  }

  void Commit(Requests& requests, v1::CommitRequest& request, v1::CommitResponse& response,
              Done done) {
    if (CountCreates(request) > limits::kUnaryCreates) return done(TooLargeForUnary());
    requests.Commit(request, response, std::move(done));
  }
  void Get(Requests& requests, v1::GetRequest& request, v1::GetResponse& response, Done done) {
    requests.Get(request, limits::kMessageBytes, response, std::move(done));
  }
  void KeepAlive(Requests& requests, v1::KeepAliveRequest& request, v1::KeepAliveResponse& response,
                 Done done) {
    requests.KeepAlive(request, response, std::move(done));
  }
  void CreateWorld(Requests& requests, v1::CreateWorldRequest& request,
                   v1::CreateWorldResponse& response, Done done) {
    requests.CreateWorld(request, response, std::move(done));
  }
  void ListWorlds(Requests& requests, v1::ListWorldsRequest& request,
                  v1::ListWorldsResponse& response, Done done) {
    requests.ListWorlds(request, response, std::move(done));
  }
  void DropWorld(Requests& requests, v1::DropWorldRequest& request,
                 v1::DropWorldResponse& /*response*/, Done done) {
    requests.DropWorld(request, std::move(done));
  }

  std::shared_ptr<Reactor> Watch(const Caller& caller) {
    const auto open = [this, &caller](
                          const google::protobuf::Message& message,
                          std::function<void()> wake) -> absl::StatusOr<std::unique_ptr<Feed>> {
      const auto& request = static_cast<const v1::WatchRequest&>(message);
      SLOTSTORE_RETURN_IF_ERROR(Watch::Check(request));
      if (engine_.metrics().watchers.Value() >= limits::kWatchers) {
        return Error(Reason::kLimitExceeded, "the server has its limit of ", limits::kWatchers,
                     " watchers");
      }
      return std::make_unique<internal::Watch>(engine_, request, std::move(wake), caller);
    };
    const auto receive = [](Feed& feed, const google::protobuf::Message& message) {
      return static_cast<internal::Watch&>(feed).Select(
          static_cast<const v1::WatchRequest&>(message));
    };
    return NewFeedStream(backend_.executor, {v1::WatchRequest::default_instance(), open, receive});
  }

  std::shared_ptr<Reactor> Follow(const Caller& caller) {
    const auto open = [this, &caller](const google::protobuf::Message& hello,
                                      std::function<void()> wake) {
      return std::make_unique<ReplicaFeed>(engine_, static_cast<const FollowRequest&>(hello),
                                           std::move(wake), caller);
    };
    const auto receive = [](Feed& feed, const google::protobuf::Message& message) {
      static_cast<ReplicaFeed&>(feed).Acknowledge(
          static_cast<const FollowRequest&>(message).stored_position());
      return absl::OkStatus();
    };
    return NewFeedStream(backend_.executor, {FollowRequest::default_instance(), open, receive});
  }

  std::shared_ptr<Reactor> Receive(const Caller& caller) {
    const auto admit = [this, &caller](const google::protobuf::Message& /*hello*/) {
      SLOTSTORE_RETURN_IF_ERROR(caller.CheckReplica());
      return backend_.cluster != nullptr ? absl::OkStatus() : NotInCluster();
    };
    const auto serve = [this](google::protobuf::Message& hello, BlockingStream& stream) {
      return backend_.cluster->Receive(
          static_cast<ReceiveRequest&>(hello),
          {[&](ReceiveRequest& request, auto patience) { return stream.Read(request, patience); },
           [&](const ReceiveResponse& response) { return stream.Write(response); }});
    };
    return std::make_shared<BlockingStream>(
        transfers_, BlockingStream::Protocol{std::make_unique<ReceiveRequest>(), admit, serve});
  }

  absl::Status Save(Requests& requests, v1::SaveRequest& request, BlockingStream& stream) {
    return internal::Save(
        engine_, request, [&](const auto& message) { return stream.Write(message); },
        requests.caller());
  }

  absl::Status Load(Requests& requests, v1::LoadRequest& first, BlockingStream& stream) {
    // A stream that breaks reads as a file that is cut short, and so changes nothing.
    const auto source = [&stream, message = first]() mutable -> absl::StatusOr<std::string> {
      for (bool more = true; more && message.data().empty();) {
        SLOTSTORE_ASSIGN_OR_RETURN(more, stream.Read(message));
      }
      return std::exchange(*message.mutable_data(), {});
    };
    return internal::Load(
        engine_, first, source, [&](const auto& message) { return stream.Write(message); },
        requests.caller());
  }

  void Digest(Requests& requests, v1::DigestRequest& request, v1::DigestResponse& response,
              Done done) {
    auto job = std::make_unique<DigestJob>(DigestJob{&response, std::move(done)});
    const auto begin = [job = job.get()](HostedWorld& hosted) {
      hosted.FillHeader(*job->response->mutable_header());
      job->world = hosted.shared_from_this();
      job->snapshot = std::make_unique<Snapshot>(hosted.world(), Snapshot::Options{});
      return absl::OkStatus();
    };
    requests.Read(Scope::Of(request), begin,
                  [this, job = std::move(job)](absl::Status status) mutable {
                    if (!status.ok()) return job->done(std::move(status));
                    DigestJob::Continue(std::move(job), backend_);
                  });
  }

  const Backend backend_;
  Engine& engine_;
  BatchMethods batch_methods_;
  std::atomic<size_t> transfers_ = 0;
  std::atomic<size_t> fragmented_bytes_ = 0;
  std::deque<Metrics::Method> methods_;
  Routes* routes_ = nullptr;  // during AddTo
};

}  // namespace

void AddStoreRoutes(const Backend& backend, Routes& routes) {
  std::make_shared<StoreService>(backend)->AddTo(routes);
}

}  // namespace slotstore::internal
