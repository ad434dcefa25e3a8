#include "slotstore/client/internal/local/local_world.h"

#include <absl/random/random.h>
#include <absl/time/clock.h>

#include "slotstore/client/internal/local/local_watch.h"
#include "slotstore/core/hosting/loading.h"
#include "slotstore/core/hosting/saving.h"
#include "slotstore/core/world/read/digest.h"
#include "slotstore/core/world/state/compactor.h"
#include "slotstore/core/world/write/batch.h"

namespace slotstore::internal {
namespace {

// Long enough for a page that is being refilled to show it.
constexpr uint64_t kRevisionsBetweenCompactions = 64;

uint64_t NowUnixMs() { return absl::ToUnixMillis(absl::Now()); }
uint64_t NewHistoryId() { return absl::BitGen()() | 1; }

}  // namespace

LocalWorld::LocalWorld() : instance_(std::make_unique<World>(), {NewHistoryId()}) {}

absl::Status LocalWorld::NeedsServer() {
  return Error(Reason::kInvalidRequest, "this needs a server; a local client has one world");
}

absl::Status LocalWorld::Admit(const std::string& world, uint64_t history_id, v1::Header& header) {
  if (instance_.world().next_expiry_unix_ms() <= NowUnixMs()) {
    v1::CommitRequest nothing;
    v1::CommitResponse response;
    SLOTSTORE_RETURN_IF_ERROR(CommitNow(nothing, {.expiries = limits::kBatchObjects}, response));
  }
  instance_.FillHeader(header);
  if (world != "default") return NeedsServer();
  if (instance_.HasHistory(history_id)) return absl::OkStatus();
  return Error(Reason::kHistoryChanged,
               "a savegame from elsewhere was loaded, so the world's old handles are void");
}

absl::Status LocalWorld::Call(const v1::KeepAliveRequest& request,
                              v1::KeepAliveResponse& response) {
  const MutexLock lock(mutex_);
  SLOTSTORE_RETURN_IF_ERROR(Admit(request, *response.mutable_header()));
  return instance_.world().CheckSession(request.session());
}

absl::Status LocalWorld::Call(const v1::ExchangeRequest& request, v1::ExchangeResponse& response) {
  if (request.has_get()) return Call(request.get(), *response.mutable_get());
  if (request.has_list()) return Call(request.list(), *response.mutable_list());
  if (request.has_query()) return Call(request.query(), *response.mutable_query());
  const MutexLock lock(mutex_);
  v1::Header header;
  SLOTSTORE_RETURN_IF_ERROR(Admit(request.commit(), header));
  v1::CommitRequest batch = request.commit();
  return CommitNow(batch, {}, *response.mutable_commit());
}

absl::Status LocalWorld::CommitNow(v1::CommitRequest& request, CommitContext context,
                                   v1::CommitResponse& response) {
  context.access = Access::Full();
  context.unix_ms = NowUnixMs();
  {
    SLOTSTORE_ASSIGN_OR_RETURN(Committed committed, instance_.Commit(request, context));
    response = std::move(committed.response);
    if (!watches_.empty() && committed.made_revision()) {
      const auto overwritten = std::make_shared<Overwritten>();
      overwritten->views = views_.Apply(instance_.world(), committed.undo);
      committed.change.mutable_events()->Swap(&committed.events);
      const auto change = std::make_shared<const v1::Change>(std::move(committed.change));
      for (LocalWatch* watch : watches_) watch->NoteChange({change, overwritten});
    }
  }
  // With no server to do it in the background.
  for (const auto& pool : instance_.world().pools()) pool->BuildIndexes();
  if (instance_.world().revision() >= next_compaction_revision_ && Wasteful(instance_.world())) {
    Compact(Compaction::kWasteful);
    next_compaction_revision_ = instance_.world().revision() + kRevisionsBetweenCompactions;
  }
  return absl::OkStatus();
}

void LocalWorld::Add(LocalWatch& watch) {
  const MutexLock lock(mutex_);
  watches_.push_back(&watch);
}

void LocalWorld::Remove(LocalWatch& watch) {
  const MutexLock lock(mutex_);
  std::erase(watches_, &watch);
  if (watches_.empty()) views_.EndAll();
}

absl::Status LocalWorld::Read(
    const std::string& world,
    absl::FunctionRef<absl::Status(const WorldInstance&, LiveViews&)> read) {
  const MutexLock lock(mutex_);
  v1::Header header;
  SLOTSTORE_RETURN_IF_ERROR(Admit(world, /*history_id=*/0, header));
  views_.Sweep(std::chrono::steady_clock::now());
  return read(instance_, views_);
}

size_t LocalWorld::Compact(Compaction level) {
  Compactor compactor(level);
  while (compactor.Step(instance_.world())) {
  }
  return compactor.reclaimed_bytes();
}

absl::Status LocalWorld::Call(const v1::DigestRequest& request, v1::DigestResponse& response) {
  const MutexLock lock(mutex_);
  SLOTSTORE_RETURN_IF_ERROR(Admit(request, *response.mutable_header()));
  response.set_digest(DigestOf(instance_.world()));
  return absl::OkStatus();
}

absl::Status LocalWorld::Call(const v1::CompactRequest& /*request*/,
                              v1::CompactResponse& response) {
  const MutexLock lock(mutex_);
  response.set_reclaimed_bytes(Compact(Compaction::kEverything));
  response.set_memory_bytes(instance_.world().memory_bytes());
  return absl::OkStatus();
}

absl::Status LocalWorld::Save(const v1::SaveRequest& request, v1::Header& header,
                              const ByteSink& sink) {
  const MutexLock lock(mutex_);
  SLOTSTORE_RETURN_IF_ERROR(Admit(request, header));
  SLOTSTORE_ASSIGN_OR_RETURN(const SavePlan plan,
                             PlanSave(instance_, request.world(), request, NowUnixMs()));
  Snapshot snapshot(plan.part ? *plan.part : instance_.world(),
                    {.purpose = Snapshot::Purpose::kSavegame, .frozen = true});
  return WriteSavegame(request.format(), plan.header, snapshot, sink);
}

absl::Status LocalWorld::Load(const v1::LoadRequest& request, ByteSource source,
                              v1::LoadResponse& response) {
  SLOTSTORE_RETURN_IF_ERROR(CheckLoadOptions(request));
  SLOTSTORE_ASSIGN_OR_RETURN(Savegame savegame, ReadSavegame(std::move(source)));
  RestartTimesToLive(request, NowUnixMs(), savegame);
  response.set_objects(savegame.objects());
  const MutexLock lock(mutex_);
  SLOTSTORE_RETURN_IF_ERROR(Admit(request, *response.mutable_header()));
  SLOTSTORE_RETURN_IF_ERROR(CheckLoadable(instance_.world(), request.mode()));
  if (request.mode() == v1::LoadRequest::MODE_MERGE) {
    const auto commit = [&](v1::CommitRequest& batch, v1::CommitResponse& committed) {
      mutex_.AssertHeld();
      return CommitNow(batch, {.allows_dead_references = true}, committed);
    };
    SLOTSTORE_RETURN_IF_ERROR(
        MergeSavegame(instance_, request, savegame, SIZE_MAX, commit, response));
  } else {
    if (request.migrate()) {
      SLOTSTORE_RETURN_IF_ERROR(
          MigrateToReplace(*savegame.world, TargetPoolsOf(instance_.world()),
                           MigrationFor(request, savegame, instance_.ancestry())));
    }
    SLOTSTORE_RETURN_IF_ERROR(
        CheckReplacement(instance_, request.world(), request, savegame, response));
    SLOTSTORE_ASSIGN_OR_RETURN(
        const Ancestry ancestry,
        instance_.PrepareLoad(savegame, NewHistoryId(), TakesRules(instance_.world(), request)));
    instance_.Replace(std::move(savegame.world), ancestry);
    views_.EndAll();
    for (LocalWatch* watch : watches_) watch->NoteLoad();
  }
  return Admit(request.world(), /*history_id=*/0, *response.mutable_header());
}

}  // namespace slotstore::internal
