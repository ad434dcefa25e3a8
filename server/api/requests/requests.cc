#include "slotstore/server/api/requests/requests.h"

#include <xxhash.h>

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/read/query_answer.h"
#include "slotstore/proto/wire/error_message.h"
#include "slotstore/server/access/player_accounts.h"
#include "slotstore/server/engine/commit.h"
#include "slotstore/server/engine/reaping.h"
#include "slotstore/server/engine/replica_lag.h"

namespace slotstore::internal {
namespace {

constexpr size_t kRememberedRefusalBytes = 400;
// An answer that took this long to work out takes long to encode too.
constexpr auto kSlowAnswer = std::chrono::microseconds(500);

// What a batch asks, without the fields that may differ between its attempts.
std::string ContentOf(const v1::CommitRequest& request) {
  std::string content;
  if (request.request_id().empty()) return content;
  for (const v1::Operation& operation : request.operations()) operation.AppendToString(&content);
  for (const v1::Guard& guard : request.guards()) guard.AppendToString(&content);
  if (request.session() != 0) content += Concat(request.session());
  if (request.as_authority()) content += "!";
  return content;
}

}  // namespace

absl::Status CheckHistory(const HostedWorld& world, uint64_t history_id) {
  if (world.HasHistory(history_id)) return absl::OkStatus();
  return Error(Reason::kHistoryChanged, "world ", Quote(world.name()),
               " may have lost writes or was created anew, so its old handles are void");
}

struct Requests::Call {
  Call(Kind kind, const Scope& scope, ScopedTask task, Retry retry, Done done, Access access)
      : kind(kind),
        scope(scope),
        task(std::move(task)),
        retry(std::move(retry)),
        done(std::move(done)),
        access(std::move(access)) {}

  Kind kind;
  Scope scope;
  ScopedTask task;
  Retry retry;
  Done done;
  Access access;
  std::optional<Time> waiting_since;  // for this server to catch up with the caller
  bool slow = false;
};

absl::Status Requests::Require(Right right, std::string_view world) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const Access access, caller_.In(WorldOrDefault(world)));
  return access.RequireEverywhere(right);
}

absl::Status Requests::RequireOnServer(Right right) const {
  if (caller_.OnServer().value_or(Right::kNone) >= right) return absl::OkStatus();
  return Error(Reason::kPermissionDenied, "this token lacks the right to ",
               right == Right::kAdmin ? "administer the server" : "use every world");
}

absl::StatusOr<Access> Requests::RequireToWatch(std::string_view world,
                                                const Selection& selection) const {
  absl::StatusOr<Access> access = Authorize(Kind::kRead, world);
  if (access.ok()) SLOTSTORE_RETURN_IF_ERROR(selection.CheckAccess(*access));
  return access;
}

absl::Status Requests::Work(absl::FunctionRef<void()> work) {
  const auto timed = [&] {
    const Time start = engine_.runtime().Now();
    work();
    details_.work_ticks += (engine_.runtime().Now() - start).count();
  };
  if (PlayerAccount* account = caller_.account()) return account->Work(timed);
  timed();
  return absl::OkStatus();
}

absl::StatusOr<Retry> Requests::RetryOf(std::string_view world, std::string_view request_id,
                                        uint32_t age_ms, std::string_view content) const {
  if (request_id.empty()) return Retry();
  if (request_id.size() > limits::kNameBytes) {
    return Error(Reason::kLimitExceeded, "the request id is ", request_id.size(),
                 " bytes long; the limit is ", limits::kNameBytes);
  }
  // Each player has ids of its own, so that none can take another's, or find out that it is used.
  const PlayerAccount* account = caller_.account();
  const std::string of_player = account != nullptr ? Concat(std::string(limits::kNameBytes, ' '),
                                                            account->id(), "\n", request_id)
                                                   : "";
  return Retry{Receipts::For(WorldOrDefault(world), account != nullptr ? of_player : request_id,
                             content, engine_.state()->receipts().NowMs()),
               age_ms};
}

void Requests::Read(Right right, const Scope& scope, Task task, Done done) {
  if (absl::Status status = Require(right, scope.world); !status.ok()) return done(status);
  Begin(Kind::kRead, scope, std::move(done),
        [task = std::move(task)](HostedWorld& hosted, const Access&, Retry&) mutable {
          return task(hosted);
        });
}

void Requests::Read(Right right, std::string_view pool, const Scope& scope, Task task, Done done) {
  Begin(Kind::kRead, scope, std::move(done),
        [right, pool, task = std::move(task)](HostedWorld& hosted, const Access& access,
                                              Retry&) mutable {
          SLOTSTORE_RETURN_IF_ERROR(access.Require(right, pool));
          return task(hosted);
        });
}

void Requests::Write(const Scope& scope, Retry retry, Task task, Done done) {
  if (absl::Status status = Require(Right::kAdmin, scope.world); !status.ok()) return done(status);
  Begin(
      Kind::kWrite, scope, std::move(done),
      [task = std::move(task)](HostedWorld& hosted, const Access&, Retry&) mutable {
        return task(hosted);
      },
      std::move(retry));
}

void Requests::AddWorld(std::string_view world, Retry retry, Creation create, Done done) {
  absl::Status allowed = Require(Right::kAdmin, world);
  allowed.Update(engine_.role().CheckWritable());
  allowed.Update(CheckName("world", world));
  if (!allowed.ok()) return done(allowed);
  const auto add = [this, world, retry = std::move(retry)](Catalog::Transaction& transaction,
                                                           Creation run) {
    SLOTSTORE_ASSIGN_OR_RETURN(const bool replayed, Replay(retry));
    if (replayed) return absl::OkStatus();
    absl::Status status =
        !transaction.state()->Find(world).world ? run(transaction) : WorldExists(world);
    NoteOutcome(retry, status);
    return status;
  };
  Done add_here = [this, add, create = std::move(create),
                   done = std::move(done)](absl::Status status) mutable {
    uint64_t position = 0;  // a refusal that says nothing of the worlds waits for no record
    engine_.catalog().Transact([&](Catalog::Transaction& transaction) {
      status.Update(engine_.role().CheckWritable());
      if (!status.ok()) return;
      status = add(transaction, std::move(create));
      position = engine_.journal().last();
    });
    create = nullptr;
    AnswerAt(position, std::move(status), std::move(done));
  };
  if (engine_.role().locator() == nullptr) return add_here(absl::OkStatus());
  engine_.role().locator()->Place(std::string(world), std::move(add_here));
}

void Requests::AnswerAt(uint64_t position, absl::Status status, Done done) {
  engine_.journal().When(
      Horizon::kCommitted, position,
      [status = std::move(status), done = std::move(done)](const absl::Status& outcome) mutable {
        done(outcome.ok() ? status : outcome);
      },
      ended_);
}

void Requests::RunInSteps(WorldPtr world, Step step, Done done) {
  const std::shared_ptr<Strand> queue =
      engine_.queues().For(world->name(), WorldQueues::Purpose::kScans);
  queue->Post(
      [this, world = std::move(world), step = std::move(step), done = std::move(done)]() mutable {
        if (engine_.journal().stopping()) return done(engine_.journal().CheckWritable());
        if (ended_.stop_requested()) return done(CallEnded());
        absl::StatusOr<bool> finished;
        absl::Status refusal;
        world->RunAndWait([&] { refusal = Work([&] { finished = step(); }); });
        if (!refusal.ok()) {
          return engine_.runtime().workers().PostAt(
              engine_.runtime().Now() + kPauseOfLimitedJob,
              [this, world = std::move(world), step = std::move(step),
               done = std::move(done)]() mutable {
                RunInSteps(std::move(world), std::move(step), std::move(done));
              });
        }
        if (!finished.ok() || *finished) return done(finished.status());
        RunInSteps(std::move(world), std::move(step), std::move(done));
      });
}

absl::StatusOr<Access> Requests::Authorize(Kind kind, std::string_view world) const {
  SLOTSTORE_ASSIGN_OR_RETURN(Access access, caller_.In(WorldOrDefault(world)));
  if (access.player) return access;
  SLOTSTORE_RETURN_IF_ERROR(
      access.RequireAnywhere(kind == Kind::kRead ? Right::kRead : Right::kWrite));
  return access;
}

void Requests::Begin(Kind kind, const Scope& scope, Done done, ScopedTask task, Retry retry) {
  if (scope.at != nullptr) return BeginInPast(scope, std::move(done), std::move(task));
  absl::StatusOr<Access> access = Authorize(kind, scope.world);
  if (!access.ok()) return done(access.status());
  Dispatch(std::make_unique<Call>(kind, scope, std::move(task), std::move(retry), std::move(done),
                                  *std::move(access)));
}

absl::Status Requests::CheckRole(const Call& call) const {
  if (call.kind == Kind::kRead) return engine_.role().CheckReadable(call.scope.allow_replica);
  // A renewal logs nothing, so a backlog of writes is no reason to refuse it.
  if (call.kind == Kind::kRenewal && !engine_.journal().failed() && !engine_.journal().stopping())
    return engine_.role().CheckPrimary();
  return engine_.role().CheckWritable();
}

absl::StatusOr<bool> Requests::Replay(const Retry& retry) const {
  if (!retry.receipt) return false;
  SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<Receipt> earlier,
                             engine_.state()->receipts().Find(*retry.receipt, retry.age_ms));
  if (!earlier) return false;
  // The receipt may belong to a write that a failed log has just taken back.
  SLOTSTORE_RETURN_IF_ERROR(engine_.journal().failure());
  if (earlier->has_refusal()) return FromMessage(earlier->refusal());
  retry.replay(*earlier);
  return true;
}

void Requests::NoteOutcome(const Retry& retry, const absl::Status& status) const {
  if (status.ok() || !retry.receipt || retry.age_ms == 0) return;
  const Reason reason = ReasonOf(status);
  if (reason == Reason::kUnavailable || reason == Reason::kRequestIdReused ||
      reason == Reason::kRateLimited)
    return;
  engine_.state()->receipts().NoteRefusal(*retry.receipt, retry.age_ms, status);
}

void Requests::NoteWithoutRevision(Receipt receipt, const absl::Status& status,
                                   const v1::CommitResponse& response) const {
  const Reason reason = ReasonOf(status);
  if (reason == Reason::kUnavailable || reason == Reason::kStorageFailed) return;
  if (status.ok()) {
    Receipts::WriteAnswer(response, receipt);
  } else {
    std::string& text = *(*receipt.mutable_refusal() = ToMessage(status)).mutable_message();
    text.resize(ValidUtf8Prefix(std::string_view(text).substr(0, kRememberedRefusalBytes)));
  }
  engine_.state()->receipts().NoteWithoutRevision(std::move(receipt));
}

void Requests::Dispatch(std::unique_ptr<Call> call) {
  if (const absl::Status allowed = CheckRole(*call); !allowed.ok()) return call->done(allowed);
  const WorldTable::Lookup lookup = engine_.state()->Find(WorldOrDefault(call->scope.world));
  HostedWorld* world = lookup.world.get();
  if (world == nullptr && engine_.role().locator() != nullptr) return Locate(std::move(call));
  if (world == nullptr) return AnswerMissing(lookup.catalog_position, std::move(call));
  world->Run(
      [this, world, call = std::move(call)]() mutable { RunInWorld(*world, std::move(call)); });
}

void Requests::Locate(std::unique_ptr<Call> call) {
  const std::string name(WorldOrDefault(call->scope.world));
  // A world of this name in another group may be a new one, which a retried drop must not reach.
  if (!call->scope.wakes && call->retry.receipt &&
      engine_.state()->receipts().Find(*call->retry.receipt, 0).value_or(std::nullopt))
    return AnswerMissing(engine_.journal().last(), std::move(call));
  engine_.role().locator()->Locate(name, [this, name, call = std::move(call)](
                                             const absl::Status& status) mutable {
    if (!status.ok()) return call->done(status);
    const WorldTable::Lookup lookup = engine_.state()->Find(name);
    // To run the call now would put it behind later ones of its stream.
    if (lookup.world)
      return call->done(Error(Reason::kUnavailable, "world ", Quote(name), " has only just come"));
    AnswerMissing(lookup.catalog_position, std::move(call));
  });
}

void Requests::AnswerMissing(uint64_t position, std::unique_ptr<Call> call) {
  // The caller may have seen a world that this replica has yet to hear of.
  if (call->scope.min_revision > 0 && !engine_.role().primary())
    return call->done(NotYetAt(call->scope.min_revision));
  const absl::StatusOr<bool> replayed = Replay(call->retry);
  if (!replayed.ok() || *replayed)
    return Finish(engine_.journal().last(), replayed.status(), std::move(call));
  absl::Status missing = WorldNotFound(WorldOrDefault(call->scope.world));
  Finish(position, std::move(missing), std::move(call));
}

void Requests::RunInWorld(HostedWorld& world, std::unique_ptr<Call> call) {
  if (ended_.stop_requested()) return call->done(CallEnded());
  const bool elsewhere = engine_.role().locator() != nullptr &&
                         (engine_.role().InTransit(world.name()) || world.dropped_at != 0);
  // The role or the backlog may have changed while the call was queued. Losing the role lifts the
  // fences, so this comes second.
  if (const absl::Status allowed = CheckRole(*call); !allowed.ok()) return call->done(allowed);
  if (elsewhere) return Locate(std::move(call));
  if (const uint64_t dropped_at = world.dropped_at)
    return AnswerMissing(dropped_at, std::move(call));

  // Whatever has happened to the world since, a retry gets the first answer.
  const absl::StatusOr<bool> replayed = Replay(call->retry);
  if (!replayed.ok() || *replayed)
    return Finish(world.position(), replayed.status(), std::move(call));
  if (call->scope.wakes) {
    absl::Status woken;
    const auto wake = [&] { woken = WakeForCall(engine_, world); };
    // Reading a world from the disk counts against a player's share.
    if (world.awake()) {
      wake();
    } else if (absl::Status refusal = Work(wake); !refusal.ok()) {
      return call->done(std::move(refusal));
    }
    if (!woken.ok()) return Finish(world.position(), std::move(woken), std::move(call));
  }
  if (Retry& retry = call->retry;
      retry.predecessor && !engine_.state()->receipts().Follow(
                               *retry.predecessor, retry.receipt ? &*retry.receipt : nullptr)) {
    return call->done(Error(Reason::kOutOfOrder, "the commit before this one has not been run"));
  }
  call->retry.predecessor.reset();

  const Seen seen{call->scope.history_id, call->scope.min_revision};
  const Time since = call->waiting_since.value_or(engine_.runtime().Now());
  const absl::StatusOr<bool> behind = IsBehind(engine_, world, seen, since);
  if (!behind.ok()) return call->done(behind.status());
  if (*behind) {
    call->waiting_since = since;
    return WaitToCatchUp(world, seen, since,
                         [this, call = std::move(call)]() mutable { Dispatch(std::move(call)); });
  }
  absl::Status status = CheckHistory(world, seen.history_id);
  const auto run = [&] { status = call->task(world, call->access, call->retry); };
  if (status.ok() && call->kind == Kind::kRenewal) {
    run();
  } else if (status.ok()) {
    if (absl::Status refusal = Work(run); !refusal.ok()) return call->done(std::move(refusal));
  }
  call->slow = Duration(details_.work_ticks) >= kSlowAnswer;
  Finish(std::max(world.position(), world.dropped_at.load()), std::move(status), std::move(call));
}

void Requests::Finish(uint64_t position, absl::Status status, std::unique_ptr<Call> call) {
  if (call->kind == Kind::kWrite) call->task = nullptr;
  NoteOutcome(call->retry, status);
  // The thread that commits a record serves every world, so it encodes no large answer.
  const Horizon horizon = engine_.role().read_horizon();
  const bool hand_over = call->slow && position > engine_.journal().reached(horizon);
  auto answer = [this, hand_over, status = std::move(status),
                 call = std::move(call)](const absl::Status& outcome) mutable {
    const bool failed = ReasonOf(outcome) == Reason::kStorageFailed;
    if (failed && call->kind == Kind::kRead) return Dispatch(std::move(call));
    if (!outcome.ok() || !hand_over) return call->done(outcome.ok() ? status : outcome);
    engine_.runtime().workers().Post(
        [call = std::move(call), status = std::move(status)] { call->done(status); });
  };
  engine_.journal().When(horizon, position, std::move(answer), ended_);
}

void Requests::Get(const v1::GetRequest& request, size_t max_bytes, v1::GetResponse& response,
                   Done done, std::function<void()> built) {
  if (caller_.account() != nullptr) max_bytes = std::min(max_bytes, limits::kMessageBytes);
  auto reader = [this, &request, max_bytes, &response, built = std::move(built)](
                    HostedWorld& hosted, const Access& access, Retry&) {
    response.Clear();
    hosted.FillHeader(*response.mutable_header());
    if (absl::Status status = Answer(hosted.world(), request, response, access, max_bytes);
        !status.ok()) {
      response.clear_values();
      return status;
    }
    if (built) built();
    if (request.allow_missing()) {
      const auto missing = std::count(response.revisions().begin(), response.revisions().end(), 0);
      if (missing > 0) engine_.metrics().stale_lookups.Increment(static_cast<double>(missing));
    }
    return absl::OkStatus();
  };
  Begin(Kind::kRead, Scope::Of(request), std::move(done), std::move(reader));
}

void Requests::List(const v1::ListRequest& request, v1::ListResponse& response, Done done) {
  if (caller_.account() == nullptr) return Inspect(request, response, std::move(done));
  auto query = std::make_unique<std::pair<v1::QueryRequest, v1::QueryResponse>>(
      AsQuery(request), v1::QueryResponse());
  auto& [asked, found] = *query;
  Query(asked, found,
        [query = std::move(query), &response, done = std::move(done)](absl::Status status) mutable {
          if (status.ok()) MoveIntoListing(query->second, response);
          done(std::move(status));
        });
}

void Requests::Query(const v1::QueryRequest& request, v1::QueryResponse& response, Done done,
                     std::function<void()> built) {
  struct Unfinished {
    WorldPtr world;
    std::unique_ptr<QueryAnswer> answer;
  };
  auto unfinished = std::make_unique<Unfinished>();
  auto begin = [&request, &response, built = std::move(built), rest = unfinished.get()](
                   HostedWorld& hosted, const Access& access, Retry&) {
    *rest = {};
    response.Clear();
    hosted.FillHeader(*response.mutable_header());
    SLOTSTORE_ASSIGN_OR_RETURN(auto answer, QueryAnswer::Begin(hosted.world(), request, access));
    SLOTSTORE_ASSIGN_OR_RETURN(const bool finished, answer->Step(response));
    if (!finished) *rest = {hosted.shared_from_this(), std::move(answer)};
    if (finished && built) built();
    return absl::OkStatus();
  };
  // By now the revision that it answers for has been committed.
  auto go_on = [this, &response, rest = std::move(unfinished),
                done = std::move(done)](absl::Status status) mutable {
    if (!status.ok() || !rest->answer) return done(std::move(status));
    RunInSteps(
        std::move(rest->world),
        [&response, answer = std::move(rest->answer)] { return answer->Step(response); },
        std::move(done));
  };
  Begin(Kind::kRead, Scope::Of(request), std::move(go_on), std::move(begin));
}

void Requests::Commit(v1::CommitRequest& request, v1::CommitResponse& response, Done done) {
  absl::StatusOr<Access> access = Authorize(Kind::kWrite, request.world());
  if (!access.ok()) return done(access.status());
  absl::StatusOr<Retry> retry = RetryOf(request, ContentOf(request));
  if (!retry.ok()) return done(retry.status());
  absl::StatusOr<Retry> before = RetryOf(request.world(), request.after_request_id(), 0, "");
  if (!before.ok()) return done(before.status());
  retry->predecessor = std::move(before->receipt);
  // Another token's retry is not the same request, and must not get its answer.
  if (const std::string& holder = access->holder; retry->receipt && !holder.empty()) {
    retry->receipt->set_fingerprint(retry->receipt->fingerprint() ^
                                    XXH3_64bits(holder.data(), holder.size()));
  }
  // With the history id of its day, so that its handles are not taken for those of a later one.
  retry->replay = [&response](const Receipt& earlier) { Receipts::ReadAnswer(earlier, response); };
  auto task = [this, &request, &response](HostedWorld& hosted, const Access& rights, Retry& once) {
    const uint64_t revision = hosted.world().revision();
    const absl::Status status = CommitBatch(
        engine_, hosted, request, {.access = rights, .unix_ms = engine_.runtime().UnixMs()},
        response, once.receipt);
    if (once.receipt && hosted.world().revision() == revision)
      NoteWithoutRevision(*once.receipt, status, response);
    SLOTSTORE_RETURN_IF_ERROR(status);
    // The hold ends at once, which gives the session a whole lease.
    if (const uint64_t id = response.resumed_session()) hosted.leases.TryHold(id, rights);
    return absl::OkStatus();
  };
  Dispatch(std::make_unique<Call>(Kind::kWrite, Scope::Of(request), task, *std::move(retry),
                                  std::move(done), *std::move(access)));
}

void Requests::KeepAlive(const v1::KeepAliveRequest& request, v1::KeepAliveResponse& response,
                         Done done) {
  absl::StatusOr<Access> access = Authorize(Kind::kRenewal, request.world());
  if (!access.ok()) return done(access.status());
  // It counts from now, however long it then waits for the world or the standby, and even if its
  // client gives up meanwhile.
  Leases::Hold hold;
  const WorldPtr world = engine_.state()->Find(WorldOrDefault(request.world())).world;
  if (world && (request.history_id() == 0 || request.history_id() == world->summary().history_id))
    hold = world->leases.TryHold(request.session(), *access);
  auto task = [&request, &response, hold = std::move(hold)](HostedWorld& hosted,
                                                            const Access& rights, Retry&) mutable {
    const uint64_t id = request.session();
    if (id == 0) return Error(Reason::kInvalidRequest, "the request names no session");
    SLOTSTORE_RETURN_IF_ERROR(rights.RequireHolder(hosted.world(), id));
    SLOTSTORE_RETURN_IF_ERROR(hosted.world().CheckSession(id));
    hosted.FillHeader(*response.mutable_header());
    hosted.leases.Track(hosted.world().sessions().at(id), hosted.position());
    hold = hosted.leases.TryHold(id, rights);
    return absl::OkStatus();
  };
  Dispatch(std::make_unique<Call>(Kind::kRenewal, Scope::Of(request), std::move(task), Retry(),
                                  std::move(done), *std::move(access)));
}

}  // namespace slotstore::internal
