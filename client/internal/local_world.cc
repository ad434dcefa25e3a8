#include "slotstore/client/internal/local_world.h"

#include <absl/random/random.h>
#include <absl/time/clock.h>

#include "slotstore/core/savegame/merge.h"
#include "slotstore/core/world/write/batch.h"
#include "slotstore/core/world/state/compactor.h"
#include "slotstore/core/world/read/digest.h"

namespace slotstore::internal {
namespace {

// Long enough for a page that is being refilled to show it.
constexpr uint64_t kRevisionsBetweenCompactions = 64;

uint64_t NewHistoryId() { return absl::BitGen()() | 1; }

}  // namespace

LocalWorld::LocalWorld() : ancestry_{NewHistoryId()} {}

absl::Status LocalWorld::NeedsServer() {
  return Error(Reason::kInvalidRequest,
               "this needs a server; a local client has one world, and nobody else to tell");
}

absl::Status LocalWorld::Admit(const std::string& world, uint64_t history_id, v1::Header& header) {
  const uint64_t now = absl::ToUnixMillis(absl::Now());
  if (v1::CommitRequest nothing; world_->next_expiry_unix_ms() <= now) {
    SLOTSTORE_RETURN_IF_ERROR(
        Commit(*world_, nothing, {.unix_ms = now, .expiries = limits::kBatchObjects}).status());
  }
  FillHeader(header);
  if (world != "default") return NeedsServer();
  if (history_id == 0 || history_id == ancestry_.history_id) return absl::OkStatus();
  return Error(Reason::kHistoryChanged,
               "a savegame from elsewhere was loaded, so the world's old handles are void");
}

void LocalWorld::FillHeader(v1::Header& header) const {
  header.set_revision(world_->revision());
  header.set_history_id(ancestry_.history_id);
}

absl::Status LocalWorld::Call(const v1::KeepAliveRequest& request,
                              v1::KeepAliveResponse& response) {
  const MutexLock lock(mutex_);
  SLOTSTORE_RETURN_IF_ERROR(Admit(request, *response.mutable_header()));
  return world_->CheckSession(request.session());
}

absl::Status LocalWorld::Call(const v1::ExchangeRequest& request, v1::ExchangeResponse& response) {
  if (request.has_get()) return Call(request.get(), *response.mutable_get());
  if (request.has_list()) return Call(request.list(), *response.mutable_list());
  const MutexLock lock(mutex_);
  v1::Header header;
  SLOTSTORE_RETURN_IF_ERROR(Admit(request.commit(), header));
  return CommitNow(request.commit(), *response.mutable_commit());
}

absl::Status LocalWorld::CommitNow(v1::CommitRequest request, v1::CommitResponse& response) {
  {
    SLOTSTORE_ASSIGN_OR_RETURN(
        Committed committed,
        Commit(*world_, request,
               {.unix_ms = static_cast<uint64_t>(absl::ToUnixMillis(absl::Now()))}));
    response = std::move(committed.response);
  }
  if (world_->revision() >= next_compaction_revision_ && Wasteful(*world_)) {
    Compact(Compaction::kWasteful);
    next_compaction_revision_ = world_->revision() + kRevisionsBetweenCompactions;
  }
  FillHeader(*response.mutable_header());
  return absl::OkStatus();
}

size_t LocalWorld::Compact(Compaction level) {
  Compactor compactor(level);
  while (compactor.Step(*world_)) {
  }
  return compactor.reclaimed_bytes();
}

absl::Status LocalWorld::Call(const v1::DigestRequest& request, v1::DigestResponse& response) {
  const MutexLock lock(mutex_);
  SLOTSTORE_RETURN_IF_ERROR(Admit(request, *response.mutable_header()));
  response.set_digest(DigestOf(*world_));
  return absl::OkStatus();
}

absl::Status LocalWorld::Call(const v1::CompactRequest& /*request*/,
                              v1::CompactResponse& response) {
  const MutexLock lock(mutex_);
  response.set_reclaimed_bytes(Compact(Compaction::kEverything));
  response.set_memory_bytes(world_->memory_bytes());
  return absl::OkStatus();
}

absl::Status LocalWorld::Save(const v1::SaveRequest& request, v1::Header& header,
                              const ByteSink& sink) {
  const MutexLock lock(mutex_);
  SLOTSTORE_RETURN_IF_ERROR(Admit(request, header));
  Snapshot snapshot(*world_, {.purpose = Snapshot::Purpose::kSavegame, .frozen = true});
  return WriteSavegame(
      request.format(), request.world(), header, snapshot, [&] { return snapshot.Next(); }, sink);
}

absl::Status LocalWorld::Load(const v1::LoadRequest& request, ByteSource source,
                              v1::LoadResponse& response) {
  SLOTSTORE_ASSIGN_OR_RETURN(Savegame savegame, ReadSavegame(std::move(source)));
  response.set_objects(savegame.objects());
  const MutexLock lock(mutex_);
  SLOTSTORE_RETURN_IF_ERROR(Admit(request, *response.mutable_header()));
  SLOTSTORE_RETURN_IF_ERROR(CheckLoadable(*world_, request.mode()));
  if (request.mode() == v1::LoadRequest::MODE_MERGE) {
    SLOTSTORE_ASSIGN_OR_RETURN(v1::CommitRequest batch,
                               PlanMerge(*savegame.world, *world_, request.name_prefix()));
    v1::CommitResponse committed;
    SLOTSTORE_RETURN_IF_ERROR(CommitNow(std::move(batch), committed));
    SLOTSTORE_RETURN_IF_ERROR(ReportMerge(*savegame.world, committed, response));
  } else {
    const Ancestry ancestry = ancestry_.AfterLoading(savegame.header, *world_, NewHistoryId());
    SLOTSTORE_RETURN_IF_ERROR(
        savegame.world->Succeed(*world_, RevisionAfterLoading(*savegame.world, *world_),
                                ancestry.history_id == ancestry_.history_id));
    ancestry_ = ancestry;
    world_ = std::move(savegame.world);
  }
  return Admit(request.world(), /*history_id=*/0, *response.mutable_header());
}

}  // namespace slotstore::internal
