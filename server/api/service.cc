#include "slotstore/server/api/service.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/write/batch.h"
#include "slotstore/server/api/calls/catalog_calls.h"
#include "slotstore/server/api/calls/delivery.h"
#include "slotstore/server/api/calls/history_calls.h"
#include "slotstore/server/api/calls/index_calls.h"
#include "slotstore/server/api/calls/plain_calls.h"
#include "slotstore/server/api/calls/savegame_calls.h"
#include "slotstore/server/api/calls/scan_calls.h"
#include "slotstore/server/api/calls/server_calls.h"
#include "slotstore/server/api/calls/transfer.h"
#include "slotstore/server/replication/replica_feed.h"
#include "slotstore/server/watch/replay.h"
#include "slotstore/server/watch/watch.h"

namespace slotstore::internal {
namespace {

using Message = google::protobuf::Message;
using Stopwatch = std::chrono::steady_clock;

constexpr std::string_view kStorePath = "/slotstore.v1.Store/";
constexpr std::string_view kPeersPath = "/slotstore.internal.Replication/";

// Each method's request is named after it.
template <typename Request>
std::string MethodOf() {
  const std::string name(Request::descriptor()->name());
  return name.substr(0, name.size() - std::string_view("Request").size());
}

absl::Status TooLargeForUnary() {
  return Error(Reason::kLimitExceeded, "the reply would be larger than ", limits::kMessageBytes,
               " bytes; make this call on the Exchange stream");
}

absl::Status SaveTo(Requests& requests, v1::SaveRequest& request, MessageStream& stream) {
  return Save(requests, request, [&](const auto& message) { return stream.Write(message); });
}

absl::Status LoadFrom(Requests& requests, v1::LoadRequest& first, MessageStream& stream) {
  // A stream that breaks reads as a file that is cut short, and so changes nothing.
  const auto source = [&stream, message = first]() mutable -> absl::StatusOr<std::string> {
    for (bool more = true; more && message.data().empty();) {
      SLOTSTORE_ASSIGN_OR_RETURN(more, stream.Read(message, std::nullopt));
    }
    return std::exchange(*message.mutable_data(), {});
  };
  return Load(requests, first, source, [&](const auto& message) { return stream.Write(message); });
}

}  // namespace

template <typename Request>
void Service::Count(Metrics::Method& series, Requests& requests, const Request& request,
                    const Message* response, const absl::Status& status, Time start) {
  const Duration duration = Stopwatch::now() - start;
  series.Record(status, duration);
  if (!slow_calls_.IsSlow(duration)) return;
  std::string_view world;
  if constexpr (requires { request.world(); }) world = WorldOrDefault(request.world());
  slow_calls_.Note({MethodOf<Request>(), world, requests.caller(), requests.details(), duration,
                    status.ok() && response != nullptr ? response->ByteSizeLong() : 0, status});
}

template <typename Request, typename Response, typename Handler>
Method& Service::AddUnary(Handler serve) {
  const std::string name = MethodOf<Request>();
  Metrics::Method& series = series_.try_emplace(name, engine().metrics(), name).first->second;
  const auto counted = [this, serve, &series](Requests& requests, Message& request,
                                              Message& response, Done done) {
    serve(requests, static_cast<Request&>(request), static_cast<Response&>(response),
          [this, &series, &requests, &request, &response, start = Stopwatch::now(),
           done = std::move(done)](absl::Status status) mutable {
            if (status.ok() && response.ByteSizeLong() > limits::kMessageBytes)
              status = TooLargeForUnary();
            Count(series, requests, static_cast<Request&>(request), &response, status, start);
            done(std::move(status));
          });
  };
  return methods_[Concat(kStorePath, name)] = {
             &Request::default_instance(), Method::Unary{&Response::default_instance(), counted}};
}

template <typename Request, typename Response>
void Service::AddRead() {
  AddUnary<Request, Response>(
      [](Requests& requests, Request& request, Response& response, Done done) {
        requests.Inspect(request, response, std::move(done));
      });
}

template <typename Request, typename Response>
void Service::AddCall() {
  AddUnary<Request, Response>(
      [](Requests& requests, Request& request, Response& response, Done done) {
        Serve(requests, request, response, std::move(done));
      });
}

template <typename Request, typename Response>
void Service::AddServerCall(Right right) {
  Method& method = AddUnary<Request, Response>(
      [this, right](Requests& requests, Request& request, Response& response, Done done) {
        if (absl::Status allowed = requests.RequireOnServer(right); !allowed.ok())
          return done(std::move(allowed));
        Operate(backend_, requests, request, response, std::move(done));
      });
  // The two that only describe count here too, since a client asks them before anything else.
  method.callers = Method::Callers::kOperators;
}

template <typename Request, typename Handler>
void Service::AddBlocking(Right right, Handler run) {
  const std::string name = MethodOf<Request>();
  Metrics::Method& series = series_.try_emplace(name, engine().metrics(), name).first->second;
  const auto admit = [this, right, &series](Requests& requests, const Message& first) {
    const absl::Status allowed =
        requests.Require(right, static_cast<const Request&>(first).world());
    absl::StatusOr<Quota::Place> place = allowed.ok() ? blocking_calls_.Take() : allowed;
    if (!place.ok()) series.Record(place.status(), Duration());
    return place;
  };
  const auto serve = [this, run, &series](Requests& requests, Message& first,
                                          MessageStream& stream) {
    const Stopwatch::time_point start = Stopwatch::now();
    const Duration thread_start = engine().runtime().ThreadTime();
    absl::Status status = run(requests, static_cast<Request&>(first), stream);
    requests.details().work_ticks += (engine().runtime().ThreadTime() - thread_start).count();
    Count(series, requests, static_cast<Request&>(first), nullptr, status, start);
    return status;
  };
  methods_[Concat(kStorePath, name)] = {&Request::default_instance(),
                                        Method::Blocking{admit, serve}};
}

Service::Service(const Backend& backend, size_t max_calls)
    : backend_(backend),
      client_calls_(max_calls, "open calls"),
      renewals_(max_calls, "open calls that renew a session"),
      operator_calls_(max_calls, "open calls that describe or administer it"),
      peer_calls_(max_calls, "open calls from other servers"),
      player_calls_(max_calls, "open calls from players"),
      player_renewals_(max_calls, "open calls that renew a player's session") {
  AddUnary<v1::CommitRequest, v1::CommitResponse>(
      [](Requests& requests, auto& request, auto& response, Done done) {
        if (CountCreates(request) > limits::kUnaryCreates) return done(TooLargeForUnary());
        requests.Commit(request, response, std::move(done));
      });
  AddUnary<v1::GetRequest, v1::GetResponse>(
      [](Requests& requests, auto& request, auto& response, Done done) {
        requests.Get(request, limits::kMessageBytes, response, std::move(done));
      });
  AddUnary<v1::ListRequest, v1::ListResponse>(
      [](Requests& requests, auto& request, auto& response, Done done) {
        requests.List(request, response, std::move(done));
      });
  AddUnary<v1::QueryRequest, v1::QueryResponse>(
      [](Requests& requests, auto& request, auto& response, Done done) {
        requests.Query(request, response, std::move(done));
      });
  // The calls on an Exchange stream count towards the same series.
  commit_series_ = &series_.at("Commit");
  get_series_ = &series_.at("Get");
  list_series_ = &series_.at("List");
  query_series_ = &series_.at("Query");
  methods_[Concat(kStorePath, "Exchange")] = {&v1::ExchangeRequest::default_instance(),
                                              Method::Pipeline()};
  AddWatch();

  AddCall<v1::CreateObjectRequest, v1::CreateObjectResponse>();
  AddCall<v1::GetObjectRequest, v1::GetObjectResponse>();
  AddCall<v1::UpdateObjectRequest, v1::UpdateObjectResponse>();
  AddCall<v1::DestroyObjectRequest, v1::DestroyObjectResponse>();
  AddCall<v1::ReserveRequest, v1::ReserveResponse>();

  AddCall<v1::OpenSessionRequest, v1::OpenSessionResponse>();
  AddUnary<v1::KeepAliveRequest, v1::KeepAliveResponse>([](Requests& requests, auto& request,
                                                           auto& response, Done done) {
    requests.KeepAlive(request, response, std::move(done));
  }).callers = Method::Callers::kRenewals;
  AddCall<v1::CloseSessionRequest, v1::CloseSessionResponse>();
  AddRead<v1::ListSessionsRequest, v1::ListSessionsResponse>();

  AddRead<v1::ListReferrersRequest, v1::ListReferrersResponse>();
  AddRead<v1::ListDanglingRequest, v1::ListDanglingResponse>();

  AddBlocking<v1::SaveRequest>(Right::kRead, SaveTo);
  AddBlocking<v1::LoadRequest>(Right::kAdmin, LoadFrom);
  AddBlocking<v1::TransferRequest>(
      Right::kAdmin, [this](Requests& requests, auto& request, MessageStream& stream) {
        SLOTSTORE_ASSIGN_OR_RETURN(const auto response, Transfer(backend_, requests, request));
        return stream.Write(response);
      });

  AddCall<v1::DescribeHistoryRequest, v1::DescribeHistoryResponse>();
  AddCall<v1::ListRevisionsRequest, v1::ListRevisionsResponse>();
  AddCall<v1::HistoryRequest, v1::HistoryResponse>();
  AddCall<v1::DiffRequest, v1::DiffResponse>();

  AddCall<v1::CreatePoolRequest, v1::CreatePoolResponse>();
  AddRead<v1::ListPoolsRequest, v1::ListPoolsResponse>();
  AddCall<v1::ClearPoolRequest, v1::ClearPoolResponse>();
  AddCall<v1::DropPoolRequest, v1::DropPoolResponse>();
  AddCall<v1::CreateIndexRequest, v1::CreateIndexResponse>();
  AddCall<v1::DropIndexRequest, v1::DropIndexResponse>();

  AddCall<v1::SetRulesRequest, v1::SetRulesResponse>();
  AddRead<v1::ListRulesRequest, v1::ListRulesResponse>();
  AddServerCall<v1::ListPlayersRequest, v1::ListPlayersResponse>(Right::kAdmin);
  AddServerCall<v1::DisconnectPlayerRequest, v1::DisconnectPlayerResponse>(Right::kAdmin);

  AddCall<v1::CreateWorldRequest, v1::CreateWorldResponse>();
  AddCall<v1::ListWorldsRequest, v1::ListWorldsResponse>();
  AddCall<v1::DropWorldRequest, v1::DropWorldResponse>();
  AddCall<v1::DigestRequest, v1::DigestResponse>();

  AddRead<v1::StatsRequest, v1::StatsResponse>();
  AddCall<v1::CompactRequest, v1::CompactResponse>();
  // Any known token may ask these two, to find its way.
  AddServerCall<v1::DescribeServerRequest, v1::DescribeServerResponse>(Right::kNone);
  AddServerCall<v1::PromoteRequest, v1::PromoteResponse>(Right::kAdmin);

  AddServerCall<v1::DescribeClusterRequest, v1::DescribeClusterResponse>(Right::kNone);
  AddServerCall<v1::SwitchoverRequest, v1::SwitchoverResponse>(Right::kAdmin);
  AddServerCall<v1::MoveWorldRequest, v1::MoveWorldResponse>(Right::kAdmin);
  AddServerCall<v1::RemoveGroupRequest, v1::RemoveGroupResponse>(Right::kAdmin);
  AddServerCall<v1::DrainGroupRequest, v1::DrainGroupResponse>(Right::kAdmin);
  AddServerCall<v1::RebalanceRequest, v1::RebalanceResponse>(Right::kAdmin);

  AddPeerMethods();
  OpenToPlayers();
}

// Each of these keeps to the rules by itself, object by object.
void Service::OpenToPlayers() {
  for (const char* name : {"Commit",         "Get",
                           "List",           "Query",
                           "Exchange",       "Watch",
                           "CreateObject",   "GetObject",
                           "UpdateObject",   "DestroyObject",
                           "Reserve",        "OpenSession",
                           "KeepAlive",      "CloseSession",
                           "ListSessions",   "ListReferrers",
                           "ListPools",      "DescribeHistory",
                           "History",        "DescribeServer",
                           "DescribeCluster"})
    methods_.at(Concat(kStorePath, name)).for_players = true;
}

void Service::AddWatch() {
  const auto open = [](Requests& requests, const Message& first,
                       std::function<void()> wake) -> absl::StatusOr<std::unique_ptr<Feed>> {
    const auto& request = static_cast<const v1::WatchRequest&>(first);
    SLOTSTORE_RETURN_IF_ERROR(WatchFeed::Check(request));
    // Players cannot take the last places from the game's own servers.
    const size_t most =
        limits::kWatchers - (requests.caller().account() != nullptr ? limits::kWatchers / 10 : 0);
    if (requests.engine().metrics().watchers.Value() >= static_cast<double>(most)) {
      return Error(Reason::kLimitExceeded, "the server has its limit of ", most, " watchers");
    }
    const auto authorize = [&requests, world = request.world()](const Selection& selection) {
      return requests.RequireToWatch(world, selection);
    };
    const auto meter = [&requests](absl::FunctionRef<void()> work) { return requests.Work(work); };
    if (request.has_replay())
      return std::make_unique<Replay>(requests.engine(), request, authorize, std::move(wake),
                                      meter);
    return std::make_unique<Watch>(requests.engine(), request, authorize, std::move(wake), meter);
  };
  const auto steer = [](Feed& feed, const Message& later) {
    return static_cast<WatchFeed&>(feed).Select(static_cast<const v1::WatchRequest&>(later));
  };
  methods_[Concat(kStorePath, "Watch")] = {&v1::WatchRequest::default_instance(),
                                           Method::Subscription{open, steer}};
}

void Service::AddPeerMethods() {
  const auto open = [](Requests& requests, const Message& hello, std::function<void()> wake) {
    return std::make_unique<ReplicaFeed>(
        requests.engine(), static_cast<const FollowRequest&>(hello),
        [&requests] { return requests.caller().CheckReplica(); }, std::move(wake));
  };
  const auto steer = [](Feed& feed, const Message& later) {
    const auto& request = static_cast<const FollowRequest&>(later);
    static_cast<ReplicaFeed&>(feed).Acknowledge(request.stored_position(), request.last_sent_at());
    return absl::OkStatus();
  };
  methods_[Concat(kPeersPath, "Follow")] = {&FollowRequest::default_instance(),
                                            Method::Subscription{open, steer},
                                            Method::Callers::kPeers};

  const auto admit = [this](Requests&, const Message&) -> absl::StatusOr<Quota::Place> {
    if (backend_.cluster == nullptr) return NotInCluster();
    return arrivals_.Take();
  };
  const auto serve = [this](Requests&, Message& hello, MessageStream& stream) {
    return backend_.cluster->Receive(static_cast<ReceiveRequest&>(hello), stream);
  };
  methods_[Concat(kPeersPath, "Receive")] = {
      &ReceiveRequest::default_instance(), Method::Blocking{admit, serve}, Method::Callers::kPeers};

  const auto admit_delivery = [this](Requests&, const Message&) { return deliveries_.Take(); };
  const auto deliver = [](Requests& requests, Message& first, MessageStream& stream) {
    return ServeDelivery(requests, static_cast<DeliverRequest&>(first), stream);
  };
  methods_[Concat(kPeersPath, "Deliver")] = {&DeliverRequest::default_instance(),
                                             Method::Blocking{admit_delivery, deliver},
                                             Method::Callers::kPeers};
}

Quota& Service::QuotaOf(Method::Callers callers, bool is_player) {
  if (is_player) return callers == Method::Callers::kRenewals ? player_renewals_ : player_calls_;
  switch (callers) {
    case Method::Callers::kRenewals:
      return renewals_;
    case Method::Callers::kPeers:
      return peer_calls_;
    case Method::Callers::kOperators:
      return operator_calls_;
    case Method::Callers::kClients:
      break;
  }
  return client_calls_;
}

absl::StatusOr<std::shared_ptr<const Caller>> Service::Identify(std::string_view token, Port port) {
  absl::StatusOr<std::shared_ptr<const Caller>> caller =
      backend_.authenticator.Identify(token, port);
  if (!caller.ok()) engine().metrics().CountError(caller.status());
  return caller;
}

absl::StatusOr<std::unique_ptr<AdmittedCall>> Service::Admit(const Method& method,
                                                             std::string_view authorization,
                                                             Port port, CallOrigin origin) {
  SLOTSTORE_ASSIGN_OR_RETURN(auto caller, Identify(BearerTokenIn(authorization), port));
  return Admit(method, std::move(caller), std::move(origin));
}

absl::StatusOr<std::unique_ptr<AdmittedCall>> Service::Admit(const Method& method,
                                                             std::shared_ptr<const Caller> caller,
                                                             CallOrigin origin) {
  using Use = PlayerAccount::Use;
  const bool renews = method.callers == Method::Callers::kRenewals;
  const Use use = renews                                                       ? Use::kRenewal
                  : std::holds_alternative<Method::Subscription>(method.shape) ? Use::kWatch
                                                                               : Use::kCall;
  PlayerAccount* const account = caller->account();
  absl::Status known = method.callers == Method::Callers::kPeers ? caller->CheckReplica()
                                                                 : caller->OnServer().status();
  if (account != nullptr && !method.for_players)
    known.Update(Error(Reason::kPermissionDenied, "this call is not open to players"));
  absl::StatusOr<PlayerAccount::Hold> hold = PlayerAccount::Hold();
  if (account != nullptr && known.ok()) known = (hold = account->Open(use)).status();

  absl::StatusOr<Quota::Place> place =
      known.ok() ? QuotaOf(method.callers, account != nullptr).Take() : known;
  if (place.ok())
    return std::make_unique<AdmittedCall>(engine(), std::move(caller), std::move(origin),
                                          *std::move(place), use, *std::move(hold));
  if (renews && known.ok()) engine().lease_clock().NoteRefusal();
  engine().metrics().CountError(place.status());
  return place.status();
}

void Service::Exchange(Requests& requests, v1::ExchangeRequest& request,
                       v1::ExchangeResponse& response, Stopwatch::time_point start,
                       std::function<void()> built, Done done) {
  const auto counted = [&](Metrics::Method* series, const auto& asked, const Message* answer) {
    return [this, series, &requests, &asked, answer, start,
            done = std::move(done)](absl::Status status) mutable {
      Count(*series, requests, asked, answer, status, start);
      done(std::move(status));
    };
  };
  switch (request.kind_case()) {
    case v1::ExchangeRequest::kCommit:
      return requests.Commit(*request.mutable_commit(), *response.mutable_commit(),
                             counted(commit_series_, request.commit(), response.mutable_commit()));
    case v1::ExchangeRequest::kGet:
      return requests.Get(request.get(), limits::kBatchBytes, *response.mutable_get(),
                          counted(get_series_, request.get(), response.mutable_get()),
                          std::move(built));
    case v1::ExchangeRequest::kList:
      return requests.List(request.list(), *response.mutable_list(),
                           counted(list_series_, request.list(), response.mutable_list()));
    case v1::ExchangeRequest::kQuery:
      return requests.Query(request.query(), *response.mutable_query(),
                            counted(query_series_, request.query(), response.mutable_query()),
                            std::move(built));
    case v1::ExchangeRequest::kFragment:
    case v1::ExchangeRequest::KIND_NOT_SET:
      break;
  }
  done(Error(Reason::kInvalidRequest, "the request is empty, or from a newer release"));
}

}  // namespace slotstore::internal
