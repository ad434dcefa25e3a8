#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string_view>

#include <absl/functional/any_invocable.h>

#include "slotstore/core/world/read/read.h"
#include "slotstore/server/access/caller.h"
#include "slotstore/server/api/requests/scope.h"
#include "slotstore/server/api/requests/slow_calls.h"
#include "slotstore/server/engine/engine.h"

namespace slotstore::internal {

// HISTORY_CHANGED unless the handles of a caller that names this history id are valid in the world.
absl::Status CheckHistory(const HostedWorld& world, uint64_t history_id);

// INVALID_REQUEST if the request's field of this name is empty.
absl::Status CheckMoment(std::string_view field, const v1::Moment& moment);

// What makes a write happen once.
struct Retry {
  std::optional<Receipt> receipt;  // without its answer; absent if the request has no id
  uint32_t age_ms = 0;
  // Runs instead of the write if an earlier attempt was applied, and is given that one's receipt.
  std::function<void(const Receipt&)> replay = [](const Receipt&) {};
  // Names a commit that has to have been run before this one.
  std::optional<Receipt> predecessor;
};

// The one path by which a caller reaches a world. In this order it checks the caller's access and
// the server's role, waits for the world's turn, answers a retry from its receipt, wakes the world,
// checks the history id and the revision, runs the task, and holds the answer back until all that
// it reveals has been committed. A read with `at` takes that path to the present, and its task then
// runs on a copy of the past.
//
// No method waits: each calls `done`, at once or later on any thread. Until then this object, the
// request and the response must stay alive.
class Requests {
 public:
  // Runs with the world to itself.
  using Task = absl::AnyInvocable<absl::Status(HostedWorld&)>;
  using Creation = absl::AnyInvocable<absl::Status(Catalog::Transaction&)>;

  // `ended` says when nobody waits for the answers any more.
  Requests(Engine& engine, const Caller& caller, std::stop_token ended = {})
      : engine_(engine), caller_(caller), ended_(std::move(ended)) {}

  Engine& engine() const { return engine_; }
  const Caller& caller() const { return caller_; }
  const std::stop_token& ended() const { return ended_; }
  CallDetails& details() { return details_; }
  // PERMISSION_DENIED unless the caller has this right on every pool of the world.
  absl::Status Require(Right right, std::string_view world) const;

  // PERMISSION_DENIED unless it has this right on every world.
  absl::Status RequireOnServer(Right right) const;
  // PERMISSION_DENIED unless it may read all that a watch of `selection` would send.
  absl::StatusOr<Access> RequireToWatch(std::string_view world, const Selection& selection) const;
  // Runs work for which the caller holds a world. RATE_LIMITED for a player who has had its share.
  absl::Status Work(absl::FunctionRef<void()> work);
  // For a request with these fields. `content` is what it asks.
  template <typename Request>
  absl::StatusOr<Retry> RetryOf(const Request& request, std::string_view content) const {
    return RetryOf(request.world(), request.request_id(), request.retry_age_ms(), content);
  }

  // For a task that changes no answer, and needs `right` on the whole world. If the log fails it
  // runs again, on what was stored.
  void Read(Right right, const Scope& scope, Task task, Done done);
  // The same with `right` on one pool.
  void Read(Right right, std::string_view pool, const Scope& scope, Task task, Done done);
  // For one that may do anything to the world, on a server that takes writes. It runs once at most,
  // and is destroyed without waiting for the answer.
  void Write(const Scope& scope, Retry retry, Task task, Done done);
  // The same for a world that must not exist yet. `create` adds it to the catalog.
  void AddWorld(std::string_view world, Retry retry, Creation create, Done done);
  // Calls `done` with `status` once `position` is committed.
  void AnswerAt(uint64_t position, absl::Status status, Done done);
  // Runs `step` as a task of the world, again and again, until it fails or returns true. The
  // world's other tasks get their turns in between, and its other long jobs too.
  using Step = absl::AnyInvocable<absl::StatusOr<bool>()>;
  void RunInSteps(WorldPtr world, Step step, Done done);
  // Runs `step` until it fails or is done, on the queue for the world's past. All of the present
  // that it is given has been committed. It keeps to its access by itself.
  using PastStep =
      absl::AnyInvocable<absl::StatusOr<PastReader::Progress>(const Present&, const Access&)>;
  void ReadPast(Scope scope, PastStep step, Done done);

  // For the requests that an overload of Answer in core/world/read/read.h serves.
  template <typename Request, typename Response>
  void Inspect(const Request& request, Response& response, Done done) {
    Begin(Kind::kRead, Scope::Of(request), std::move(done),
          [&request, &response](HostedWorld& hosted, const Access& access, Retry&) {
            response.Clear();
            hosted.FillHeader(*response.mutable_header());
            return Answer(hosted.world(), request, response, access);
          });
  }
  // `built` is called when the response has its values, which may be long before `done`.
  void Get(const v1::GetRequest& request, size_t max_bytes, v1::GetResponse& response, Done done,
           std::function<void()> built = {});
  void List(const v1::ListRequest& request, v1::ListResponse& response, Done done);
  // A long search goes on in steps, between which the world takes other calls.
  void Query(const v1::QueryRequest& request, v1::QueryResponse& response, Done done,
             std::function<void()> built = {});
  // Uses up the request.
  void Commit(v1::CommitRequest& request, v1::CommitResponse& response, Done done);
  void KeepAlive(const v1::KeepAliveRequest& request, v1::KeepAliveResponse& response, Done done);

 private:
  enum class Kind { kRead, kRenewal, kWrite };
  struct Call;
  struct PastJob;
  // A player's long job goes on at that player's pace, since a retry would start it over.
  static constexpr auto kPauseOfLimitedJob = std::chrono::milliseconds(100);
  // It keeps to its access by itself, once the caller has the right to read or write somewhere in
  // the world.
  using ScopedTask = absl::AnyInvocable<absl::Status(HostedWorld&, const Access&, Retry&)>;

  absl::StatusOr<Retry> RetryOf(std::string_view world, std::string_view request_id,
                                uint32_t age_ms, std::string_view content) const;
  absl::StatusOr<Access> Authorize(Kind kind, std::string_view world) const;
  void Begin(Kind kind, const Scope& scope, Done done, ScopedTask task, Retry retry = {});
  void BeginInPast(const Scope& scope, Done done, ScopedTask task);
  void ContinueInPast(std::unique_ptr<PastJob> job);
  void Dispatch(std::unique_ptr<Call> call);
  absl::Status CheckRole(const Call& call) const;
  // Returns whether the write was applied before, having replayed its answer.
  absl::StatusOr<bool> Replay(const Retry& retry) const;
  void NoteOutcome(const Retry& retry, const absl::Status& status) const;
  // Lets the caller's next commit follow one that has ended without a revision.
  void NoteWithoutRevision(Receipt receipt, const absl::Status& status,
                           const v1::CommitResponse& response) const;
  // For a world that is missing, or in transit.
  void Locate(std::unique_ptr<Call> call);
  // The record at `position` is the one that makes it so.
  void AnswerMissing(uint64_t position, std::unique_ptr<Call> call);
  void RunInWorld(HostedWorld& world, std::unique_ptr<Call> call);
  void Finish(uint64_t position, absl::Status status, std::unique_ptr<Call> call);

  Engine& engine_;
  const Caller& caller_;
  const std::stop_token ended_;
  CallDetails details_;
};

}  // namespace slotstore::internal
