#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <variant>

#include <google/protobuf/message.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/server/api/requests/admission.h"
#include "slotstore/server/api/requests/backend.h"
#include "slotstore/server/runtime/feed.h"

namespace slotstore::internal {

// One RPC, as a transport needs to know it.
struct Method {
  using Message = google::protobuf::Message;

  // One request and one response. `serve` may use up the request, and does not wait.
  struct Unary {
    const Message* response;
    std::function<void(Requests&, Message& request, Message& response, Done done)> serve;
  };
  // Pipelined batches, each of which goes to Service::Exchange.
  struct Pipeline {};
  // The first message opens a feed, and later ones steer it. Neither function waits, and `steer`
  // may run beside the feed's other calls. An error ends the stream.
  struct Subscription {
    std::function<absl::StatusOr<std::unique_ptr<Feed>>(Requests&, const Message& first,
                                                        std::function<void()> wake)>
        open;
    std::function<absl::Status(Feed&, const Message& later)> steer;
  };
  // If `admit` gives the first message a place, `serve` needs a thread for as long as it runs.
  struct Blocking {
    std::function<absl::StatusOr<Quota::Place>(Requests&, const Message& first)> admit;
    std::function<absl::Status(Requests&, Message& first, MessageStream&)> serve;
  };

  // Each kind has its own places, so that no number of clients can end a session, lock a replica
  // out, or keep an operator from promoting one.
  enum class Callers { kClients, kRenewals, kPeers, kOperators };

  const Message* request;
  std::variant<Unary, Pipeline, Subscription, Blocking> shape;
  Callers callers = Callers::kClients;
  // Unless it is set, a player is refused before anything of its call is read.
  bool for_players = false;
};

// Every call that a server answers, whatever transport brings it: slotstore.v1.Store, and the
// service between servers. Thread-safe.
class Service {
 public:
  // `max_calls` is the limit on open calls of each kind.
  explicit Service(const Backend& backend, size_t max_calls = limits::kCalls);

  Engine& engine() const { return backend_.engine; }
  // By path, such as "/slotstore.v1.Store/Commit".
  const std::map<std::string, Method>& methods() const { return methods_; }

  // As Authenticator::Identify.
  absl::StatusOr<std::shared_ptr<const Caller>> Identify(std::string_view token, Port port);
  // Comes before any message of a call is read. UNAVAILABLE if the server has no place for the
  // call, and RATE_LIMITED if a player has none.
  absl::StatusOr<std::unique_ptr<AdmittedCall>> Admit(const Method& method,
                                                      std::shared_ptr<const Caller> caller,
                                                      CallOrigin origin);
  // Both at once. `authorization` is the value of that header, or empty.
  absl::StatusOr<std::unique_ptr<AdmittedCall>> Admit(const Method& method,
                                                      std::string_view authorization, Port port,
                                                      CallOrigin origin = {});
  // Null outside a cluster.
  const ClusterControl* cluster() const { return backend_.cluster; }
  // What all streams hold of requests that are still arriving in fragments.
  std::atomic<size_t>& fragmented_bytes() { return fragmented_bytes_; }

  // One whole request of an Exchange stream, which arrived at `start`. `requests` is for it alone.
  // `built` is as for Requests::Get.
  void Exchange(Requests& requests, v1::ExchangeRequest& request, v1::ExchangeResponse& response,
                std::chrono::steady_clock::time_point start, std::function<void()> built,
                Done done);

 private:
  // Adds the method whose request this is. `serve` takes Requests, the request, the response and a
  // Done.
  template <typename Request, typename Response, typename Handler>
  Method& AddUnary(Handler serve);
  // For a read that an overload of Answer in core/world/read implements.
  template <typename Request, typename Response>
  void AddRead();
  // For a call that an overload of Serve implements. It reaches worlds through Requests.
  template <typename Request, typename Response>
  void AddCall();
  // For one that an overload of Operate implements, which needs `right` on the whole server.
  template <typename Request, typename Response>
  void AddServerCall(Right right);
  // For one that waits, and needs `right` on its whole world. `run` takes Requests, the first
  // message and the MessageStream.
  template <typename Request, typename Handler>
  void AddBlocking(Right right, Handler run);
  // Counts a call that has its answer, and logs it if it was slow. `response` may be null.
  template <typename Request>
  void Count(Metrics::Method& series, Requests& requests, const Request& request,
             const Method::Message* response, const absl::Status& status, Time start);
  void AddWatch();
  void AddPeerMethods();
  void OpenToPlayers();
  Quota& QuotaOf(Method::Callers callers, bool is_player);

  const Backend backend_;
  SlowCalls slow_calls_{backend_.slow_call, backend_.engine.metrics()};
  std::map<std::string, Method> methods_;
  std::map<std::string, Metrics::Method> series_;  // by the method's name
  Metrics::Method* commit_series_;
  Metrics::Method* get_series_;
  Metrics::Method* list_series_;
  Metrics::Method* query_series_;

  Quota client_calls_;
  Quota renewals_;
  Quota operator_calls_;
  Quota peer_calls_;
  Quota player_calls_;
  Quota player_renewals_;
  std::atomic<size_t> fragmented_bytes_ = 0;
  Quota blocking_calls_{limits::kTransfers, "saves, loads and transfers"};
  Quota arrivals_{limits::kTransfers, "arriving worlds"};
  Quota deliveries_{limits::kTransfers, "arriving transfers"};
};

}  // namespace slotstore::internal
