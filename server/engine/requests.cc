#include "slotstore/server/engine/requests.h"

#include <xxhash.h>

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/memory/arena.h"
#include "slotstore/core/world/batch.h"

namespace slotstore::internal {
namespace {

constexpr auto kRevisionWait = std::chrono::seconds(2);
constexpr size_t kDefaultPageWorlds = 1000;

// What a batch asks, without the fields that may differ between its attempts.
std::string ContentOf(const v1::CommitRequest& request) {
  std::string content;
  if (request.request_id().empty()) return content;
  for (const v1::Operation& operation : request.operations()) operation.AppendToString(&content);
  for (const v1::Guard& guard : request.guards()) guard.AppendToString(&content);
  if (request.session() != 0) content += Concat(request.session());
  return content;
}

absl::Status CheckHistory(const HostedWorld& world, uint64_t history_id) {
  if (history_id == 0 || history_id == world.history_id()) return absl::OkStatus();
  return Error(Reason::kHistoryChanged, "world ", Quote(world.name()),
               " may have lost writes or was created anew, so its old handles are void");
}

absl::Status NotYetAt(uint64_t revision) {
  return Error(Reason::kUnavailable, "this server has not yet reached revision ", revision);
}

}  // namespace

uint64_t UnixMs() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::milliseconds>(now).count();
}

absl::StatusOr<std::optional<Receipt>> ReceiptFor(std::string_view world,
                                                  std::string_view request_id,
                                                  std::string_view content) {
  if (request_id.empty()) return std::nullopt;
  if (request_id.size() > limits::kNameBytes) {
    return Error(Reason::kLimitExceeded, "the request id is ", request_id.size(),
                 " bytes long; the limit is ", limits::kNameBytes);
  }
  return Receipts::For(WorldOrDefault(world), request_id, content, UnixMs());
}

absl::StatusOr<std::optional<Receipt>> FindEarlier(State& state,
                                                   const std::optional<Receipt>& receipt,
                                                   uint32_t retry_age_ms) {
  if (!receipt) return std::nullopt;
  return state.receipts().Find(*receipt, retry_age_ms);
}

struct Requests::Call {
  Scope scope;
  ScopedTask task;
  Done done;
  Access access;
  bool writes = false;
  bool waited = false;
};

absl::Status Requests::Require(Right right, std::string_view world) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const Access access, caller_.In(WorldOrDefault(world)));
  return access.RequireEverywhere(right);
}

void Requests::Read(const Scope& scope, Task task, Done done) {
  if (absl::Status status = Require(Right::kRead, scope.world); !status.ok()) return done(status);
  Scoped(Right::kRead, scope, std::move(done),
         [task = std::move(task)](HostedWorld& hosted, const Access&) mutable {
           return task(hosted);
         });
}

void Requests::Write(const Scope& scope, Task task, Done done) {
  if (absl::Status status = Require(Right::kAdmin, scope.world); !status.ok()) return done(status);
  Scoped(Right::kAdmin, scope, std::move(done),
         [task = std::move(task)](HostedWorld& hosted, const Access&) mutable {
           return task(hosted);
         });
}

void Requests::Scoped(Right right, const Scope& scope, Done done, ScopedTask task) {
  absl::StatusOr<Access> access = caller_.In(WorldOrDefault(scope.world));
  const absl::Status allowed = access.ok() ? access->RequireAnywhere(right) : access.status();
  if (!allowed.ok()) return done(allowed);
  Dispatch(std::make_unique<Call>(
      Call{scope, std::move(task), std::move(done), *std::move(access), right > Right::kRead}));
}

absl::Status Requests::CheckRole(const Call& call) const {
  return call.writes ? engine_.CheckWritable() : engine_.CheckReadable(call.scope.allow_replica);
}

void Requests::Dispatch(std::unique_ptr<Call> call) {
  if (const absl::Status allowed = CheckRole(*call); !allowed.ok()) return call->done(allowed);
  const std::string_view name = WorldOrDefault(call->scope.world);
  const State::Lookup lookup = engine_.state()->Find(name);
  if (lookup.world) {
    HostedWorld* world = lookup.world.get();
    world->Run(
        [this, world, call = std::move(call)]() mutable { RunInWorld(*world, std::move(call)); });
  } else if (engine_.locator() != nullptr) {
    Locate(std::move(call));
  } else if (call->scope.min_revision > 0 && !engine_.primary()) {
    call->done(NotYetAt(call->scope.min_revision));
  } else {
    AnswerAt(lookup.catalog_position, WorldNotFound(name), std::move(call));
  }
}

void Requests::Locate(std::unique_ptr<Call> call) {
  const std::string name(WorldOrDefault(call->scope.world));
  engine_.locator()->Locate(name, [this, name,
                                   call = std::move(call)](const absl::Status& status) mutable {
    if (!status.ok()) return call->done(status);
    const State::Lookup lookup = engine_.state()->Find(name);
    // To run the call now would put it behind later ones of its stream.
    if (lookup.world)
      return call->done(Error(Reason::kUnavailable, "world ", Quote(name), " has only just come"));
    AnswerWriteAt(lookup.catalog_position, WorldNotFound(name), std::move(call->done));
  });
}

void Requests::RunInWorld(HostedWorld& world, std::unique_ptr<Call> call) {
  const bool elsewhere =
      engine_.locator() != nullptr && (engine_.InTransit(world.name()) || world.dropped_at != 0);
  // The role or the backlog may have changed while the call was queued. Losing the role lifts the
  // bars, so this comes second.
  if (const absl::Status allowed = CheckRole(*call); !allowed.ok()) return call->done(allowed);
  if (elsewhere) return Locate(std::move(call));
  if (const uint64_t dropped_at = world.dropped_at) {
    return AnswerAt(dropped_at, WorldNotFound(world.name()), std::move(call));
  }
  absl::Status status = CheckHistory(world, call->scope.history_id);
  const uint64_t wanted = call->scope.min_revision;
  if (status.ok() && wanted > world.world().revision()) {
    if (call->waited || engine_.stopping()) return call->done(NotYetAt(wanted));
    call->waited = true;
    return world.AwaitRevision(
        wanted, HostedWorld::Clock::now() + kRevisionWait,
        [this, keep = world.shared_from_this(), call = std::move(call)]() mutable {
          RunInWorld(*keep, std::move(call));
        });
  }
  if (status.ok()) status = call->task(world, call->access);
  AnswerAt(std::max(world.position(), world.dropped_at.load()), std::move(status), std::move(call));
}

void Requests::AnswerAt(uint64_t position, absl::Status status, std::unique_ptr<Call> call) {
  engine_.journal().When(Horizon::kReleased, position,
                         [this, status = std::move(status),
                          call = std::move(call)](const absl::Status& outcome) mutable {
                           if (ReasonOf(outcome) == Reason::kStorageFailed)
                             return Dispatch(std::move(call));
                           call->done(outcome.ok() ? status : outcome);
                         });
}

void Requests::AnswerWriteAt(uint64_t position, absl::Status status, Done done) {
  engine_.journal().When(
      Horizon::kReleased, position,
      [status = std::move(status), done = std::move(done)](const absl::Status& outcome) mutable {
        done(outcome.ok() ? status : outcome);
      });
}

void Requests::Get(const v1::GetRequest& request, size_t max_bytes, v1::GetResponse& response,
                   Done done, std::function<void()> built) {
  auto reader = [this, &request, max_bytes, &response, built = std::move(built)](
                    HostedWorld& hosted, const Access& access) {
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
  Scoped(Right::kRead, Scope::Of(request), std::move(done), std::move(reader));
}

void Requests::Commit(v1::CommitRequest& request, v1::CommitResponse& response, Done done) {
  auto receipt = ReceiptFor(request.world(), request.request_id(), ContentOf(request));
  if (!receipt.ok()) return done(receipt.status());
  auto task = [this, &request, &response, receipt = *std::move(receipt)](
                  HostedWorld& hosted, const Access& access) mutable {
    // Another token's retry is not the same request, and must not get its answer.
    if (receipt && !access.holder.empty())
      receipt->set_fingerprint(receipt->fingerprint() ^
                               XXH3_64bits(access.holder.data(), access.holder.size()));
    return CommitIn(hosted, request, std::move(receipt), response,
                    {.access = access, .unix_ms = UnixMs()});
  };
  Scoped(Right::kWrite, Scope::Of(request), std::move(done), std::move(task));
}

absl::Status Requests::CommitIn(HostedWorld& hosted, v1::CommitRequest& request,
                                std::optional<Receipt> receipt, v1::CommitResponse& response,
                                Circumstances circumstances) {
  // A receipt may belong to a write that a failed log has just taken back.
  if (engine_.journal().failed()) return engine_.journal().failure();
  const std::shared_ptr<State> state = engine_.state();
  SLOTSTORE_ASSIGN_OR_RETURN(const auto earlier,
                             FindEarlier(*state, receipt, request.retry_age_ms()));
  if (earlier) {
    // With the history id of its day, so that its handles are not taken for those of a later one.
    Receipts::ReadAnswer(*earlier, response);
    return absl::OkStatus();
  }

  GrowthLimit& limit = circumstances.limit;
  const size_t max_memory = engine_.options().max_memory_bytes;
  const size_t memory_left = max_memory - std::min(max_memory, state->memory_bytes());
  const bool memory_bound = max_memory != 0 && memory_left < limit.bytes;
  if (memory_bound) limit = {memory_left, "--max-memory"};
  // One for each thread rather than each world, of which there can be thousands.
  thread_local Arena scratch;
  circumstances.scratch = &scratch;
  absl::StatusOr<Committed> committed = internal::Commit(hosted.world(), request, circumstances);
  scratch.Reset();
  if (!committed.ok()) {
    if (memory_bound && ErrorDetail(committed.status(), kLimitDetail)) {
      engine_.metrics().memory_refusals.Increment();
    }
    hosted.Publish();
    return committed.status();
  }
  response = std::move(committed->response);
  hosted.FillHeader(*response.mutable_header());
  if (committed->change.effects().empty()) return absl::OkStatus();

  Record record;
  record.set_world_id(hosted.id());
  record.set_revision(committed->change.revision());
  committed->change.SerializeToString(record.mutable_change());
  if (receipt) {
    Receipts::WriteAnswer(response, *receipt);
    *record.mutable_receipt() = *std::move(receipt);
  }
  const absl::StatusOr<RecordPtr> appended = engine_.journal().Append(
      std::move(record), hosted.audience.Note(hosted.world(), committed->change, committed->undo));
  if (!appended.ok()) {
    hosted.world().Revert(std::move(committed->undo));
    return appended.status();
  }
  if ((*appended)->has_receipt()) state->receipts().Add((*appended)->receipt());
  hosted.Advance((*appended)->position(), std::move(committed->undo));
  return absl::OkStatus();
}

void Requests::KeepAlive(const v1::KeepAliveRequest& request, v1::KeepAliveResponse& response,
                         Done done) {
  const auto renew = [&request, &response](HostedWorld& hosted, const Access& access) {
    SLOTSTORE_RETURN_IF_ERROR(access.RequireHolder(hosted.world(), request.session()));
    hosted.FillHeader(*response.mutable_header());
    return hosted.leases.Renew(hosted.world(), request.session(), Leases::Clock::now());
  };
  Scoped(Right::kWrite, Scope::Of(request), std::move(done), renew);
}

void Requests::CreateWorld(const v1::CreateWorldRequest& request, v1::CreateWorldResponse& response,
                           Done done) {
  absl::Status allowed = Require(Right::kAdmin, request.world());
  allowed.Update(engine_.CheckWritable());
  allowed.Update(CheckName("world", request.world()));
  if (!allowed.ok()) return done(allowed);
  v1::Header& header = *response.mutable_header();
  if (engine_.locator() == nullptr) return CreateWorldHere(request, header, std::move(done));
  engine_.locator()->Place(request.world(), [this, &request, &header, done = std::move(done)](
                                                const absl::Status& status) mutable {
    status.ok() ? CreateWorldHere(request, header, std::move(done)) : done(status);
  });
}

void Requests::CreateWorldHere(const v1::CreateWorldRequest& request, v1::Header& header,
                               Done done) {
  std::unique_lock lock(engine_.catalog_mutex());
  absl::Status status = engine_.CheckWritable();
  if (!status.ok()) return lock.unlock(), done(status);
  status = CreateWorldNow(request, header);
  const uint64_t position = engine_.journal().last();
  lock.unlock();
  AnswerWriteAt(position, std::move(status), std::move(done));
}

absl::Status Requests::CreateWorldNow(const v1::CreateWorldRequest& request, v1::Header& header) {
  const std::shared_ptr<State> state = engine_.state();
  SLOTSTORE_ASSIGN_OR_RETURN(auto receipt,
                             ReceiptFor(request.world(), request.request_id(), "create"));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto earlier,
                             FindEarlier(*state, receipt, request.retry_age_ms()));
  if (earlier) {
    header.set_history_id(earlier->history_id());
    return absl::OkStatus();
  }
  if (state->Find(request.world()).world) {
    return Error(Reason::kWorldExists, "there is already a world named ", Quote(request.world()));
  }
  SLOTSTORE_RETURN_IF_ERROR(engine_.CheckRoomForWorld(0));
  Record record = NewWorldRecord(request.world());
  header.set_history_id(record.world_created().history_id());
  if (receipt) {
    receipt->set_history_id(header.history_id());
    *record.mutable_receipt() = *std::move(receipt);
  }
  return engine_.AppendToCatalog(std::move(record));
}

void Requests::DropWorld(const v1::DropWorldRequest& request, Done done) {
  absl::Status status = Require(Right::kAdmin, request.world());
  status.Update(engine_.CheckWritable());
  status.Update(CheckName("world", request.world()));
  auto receipt = ReceiptFor(request.world(), request.request_id(), "drop");
  status.Update(receipt.status());
  if (!status.ok()) return done(status);

  // The receipt is looked up last, since the first attempt may be ahead of us in the world's queue.
  auto finish = [this, &request, receipt = *receipt,
                 done = std::move(done)](absl::Status result) mutable {
    const auto earlier = FindEarlier(*engine_.state(), receipt, request.retry_age_ms());
    const bool applied_before = earlier.ok() && *earlier && !engine_.journal().failed();
    if (result.ok() || !applied_before || !engine_.primary()) return done(std::move(result));
    AnswerWriteAt(engine_.journal().last(), absl::OkStatus(), std::move(done));
  };
  auto task = [this, &request, receipt = *receipt](HostedWorld& hosted) -> absl::Status {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto earlier,
                               FindEarlier(*engine_.state(), receipt, request.retry_age_ms()));
    return earlier ? engine_.journal().failure() : engine_.DropWorld(hosted, receipt);
  };
  Write(Scope::Of(request), std::move(task), std::move(finish));
}

void Requests::ListWorlds(const v1::ListWorldsRequest& request, v1::ListWorldsResponse& response,
                          Done done) {
  if (!request.group().empty() && request.group() != engine_.options().group) {
    if (engine_.locator() == nullptr) return done(NotInCluster());
    return engine_.locator()->Refer(request.group(), std::move(done));
  }
  if (absl::Status allowed = engine_.CheckReadable(/*allow_replica=*/false); !allowed.ok())
    return done(allowed);
  const size_t page_size = request.page_size() == 0
                               ? kDefaultPageWorlds
                               : std::min<size_t>(request.page_size(), limits::kPageWorlds);
  const std::shared_ptr<State> state = engine_.state();
  const bool sees_all = caller_.OnServer().value_or(Right::kNone) >= Right::kRead;
  std::vector<WorldPtr> worlds =
      state->Worlds(request.after(), sees_all ? page_size + 1 : SIZE_MAX);
  std::erase_if(worlds, [&](const WorldPtr& world) {
    const absl::StatusOr<Access> access = caller_.In(world->name());
    return !access.ok() || access->highest() < Right::kRead;
  });
  uint64_t position = state->catalog_position();
  response.set_more(worlds.size() > page_size);
  for (size_t i = 0; i < std::min(worlds.size(), page_size); ++i) {
    if (engine_.journal().failed()) worlds[i]->Run([] {});  // takes back what was not stored
    const HostedWorld::Summary summary = worlds[i]->summary();
    v1::World& world = *response.add_worlds();
    world.set_name(worlds[i]->name());
    world.set_revision(summary.revision);
    world.set_history_id(summary.history_id);
    world.set_group(engine_.options().group);
    position = std::max(position, summary.position);
  }
  engine_.journal().When(
      Horizon::kReleased, position, [done = std::move(done)](const absl::Status& outcome) mutable {
        // Asking again gives what was stored.
        done(outcome.ok() ? outcome : Error(Reason::kUnavailable, ErrorText(outcome)));
      });
}

}  // namespace slotstore::internal
