#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>

#include <absl/functional/any_invocable.h>

#include "slotstore/core/world/batch.h"
#include "slotstore/core/world/read.h"
#include "slotstore/server/engine/caller.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/worlds.pb.h"

namespace slotstore::internal {

// Which world a request is for, and what it demands of it.
struct Scope {
  template <typename Request>
  static Scope Of(const Request& request) {
    Scope scope{request.world(), request.history_id()};
    if constexpr (requires { request.min_revision(); }) scope.min_revision = request.min_revision();
    scope.allow_replica = scope.min_revision > 0 || std::is_same_v<Request, v1::DigestRequest> ||
                          std::is_same_v<Request, v1::StatsRequest>;
    return scope;
  }

  std::string_view world;
  uint64_t history_id = 0;
  uint64_t min_revision = 0;
  // In a group. A digest and statistics are about the server that is asked.
  bool allow_replica = false;
};

uint64_t UnixMs();

// Nothing if the request has no id. `content` is what it asks.
absl::StatusOr<std::optional<Receipt>> ReceiptFor(std::string_view world,
                                                  std::string_view request_id,
                                                  std::string_view content);
// As Receipts::Find, for a request that may have no id.
absl::StatusOr<std::optional<Receipt>> FindEarlier(State& state,
                                                   const std::optional<Receipt>& receipt,
                                                   uint32_t retry_age_ms);

// Clients' requests. None waits: each calls `done`, at once or later on any thread, when all that
// its answer shows has been released. Until then the request and the response must stay alive.
class Requests {
 public:
  // Runs with the world to itself. If the log fails it runs again, on what was stored.
  using Task = absl::AnyInvocable<absl::Status(HostedWorld&)>;

  explicit Requests(Engine& engine, const Caller& caller = Anyone())
      : engine_(engine), caller_(caller) {}

  const Caller& caller() const { return caller_; }
  // PERMISSION_DENIED unless the caller has this right on every pool of the world.
  absl::Status Require(Right right, std::string_view world) const;

  // For a task that may read all of the world.
  void Read(const Scope& scope, Task task, Done done);
  // For one that may do anything to it, on a server that takes writes. After a failure of the log
  // it does not run again.
  void Write(const Scope& scope, Task task, Done done);
  // For the requests that an overload of Answer in core/world/read.h serves.
  template <typename Request, typename Response>
  void Query(const Request& request, Response& response, Done done) {
    Scoped(Right::kRead, Scope::Of(request), std::move(done),
           [&request, &response](HostedWorld& hosted, const Access& access) {
             response.Clear();
             hosted.FillHeader(*response.mutable_header());
             return Answer(hosted.world(), request, response, access);
           });
  }
  // `built` is called when the response has its values, which may be long before `done`.
  void Get(const v1::GetRequest& request, size_t max_bytes, v1::GetResponse& response, Done done,
           std::function<void()> built = {});
  // Uses up the request.
  void Commit(v1::CommitRequest& request, v1::CommitResponse& response, Done done);
  // From inside a Write task.
  absl::Status CommitIn(HostedWorld& hosted, v1::CommitRequest& request,
                        std::optional<Receipt> receipt, v1::CommitResponse& response,
                        Circumstances circumstances = {.unix_ms = UnixMs()});
  void KeepAlive(const v1::KeepAliveRequest& request, v1::KeepAliveResponse& response, Done done);

  void CreateWorld(const v1::CreateWorldRequest& request, v1::CreateWorldResponse& response,
                   Done done);
  void DropWorld(const v1::DropWorldRequest& request, Done done);
  void ListWorlds(const v1::ListWorldsRequest& request, v1::ListWorldsResponse& response,
                  Done done);

 private:
  struct Call;

  // For a task that keeps to its access by itself, once the caller has `right` somewhere in the
  // world.
  using ScopedTask = absl::AnyInvocable<absl::Status(HostedWorld&, const Access&)>;
  void Scoped(Right right, const Scope& scope, Done done, ScopedTask task);
  void Dispatch(std::unique_ptr<Call> call);
  absl::Status CheckRole(const Call& call) const;
  // For a world that is missing, or in transit.
  void Locate(std::unique_ptr<Call> call);
  void RunInWorld(HostedWorld& world, std::unique_ptr<Call> call);
  void AnswerAt(uint64_t position, absl::Status status, std::unique_ptr<Call> call);
  void AnswerWriteAt(uint64_t position, absl::Status status, Done done);
  void CreateWorldHere(const v1::CreateWorldRequest& request, v1::Header& header, Done done);
  absl::Status CreateWorldNow(const v1::CreateWorldRequest& request, v1::Header& header);

  Engine& engine_;
  const Caller& caller_;
};

}  // namespace slotstore::internal
