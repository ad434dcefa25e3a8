#include "slotstore/server/cluster/arrival.h"

#include <optional>
#include <vector>

#include "slotstore/core/contract/text.h"
#include "slotstore/proto/wire/fragments.h"
#include "slotstore/server/cluster/moved_history.h"
#include "slotstore/server/engine/load_log.h"
#include "slotstore/server/replication/protocol_version.h"

namespace slotstore::internal {
namespace {

constexpr auto kSenderPatience = std::chrono::seconds(15);
// No snapshot can begin while a load is in the log, and a drain brings one world after another. So
// a small world is logged only when all of it has come.
constexpr size_t kHeldBytes = 256 * limits::kKiB;

// The arriving content, in the log and in memory.
class Arrival {
 public:
  Arrival(Engine& engine, std::string name)
      : engine_(engine), name_(std::move(name)), history_(engine) {}

  absl::Status Take(Record record) {
    if (created_ || record.position() != 0 || record.world_id() != 0) return Unexpected();
    if (record.has_history_part()) return history_.Take(std::move(record));
    if (record.has_world_created()) {
      SLOTSTORE_RETURN_IF_ERROR(LogHeldRecords());
      return Create(std::move(record));
    }
    if (record.has_load_part()) {
      // Applied first, so that a part that cannot be applied never reaches the log.
      SLOTSTORE_RETURN_IF_ERROR(ApplyContent(record.load_part().content(), content_));
      SLOTSTORE_RETURN_IF_ERROR(engine_.catalog().MakeRoomForWorld(content_->memory_bytes()));
    } else if (!record.has_receipts()) {
      return Unexpected();
    }
    received_bytes_ += record.ByteSizeLong();
    held_.push_back(std::move(record));
    return received_bytes_ > kHeldBytes ? LogHeldRecords() : absl::OkStatus();
  }

  // In another epoch, what was logged may have been dropped as a tail.
  absl::Status CheckUndisturbed() const {
    if (engine_.journal().primary_epoch() == primary_epoch_) return absl::OkStatus();
    return Error(Reason::kUnavailable, "it has failed over");
  }

 private:
  static absl::Status Unexpected() {
    return Error(Reason::kInvalidRequest, "a record has no place in a move");
  }

  absl::Status LogHeldRecords() {
    if (!log_) {
      log_.emplace(engine_);
      SLOTSTORE_RETURN_IF_ERROR(CheckUndisturbed());
    }
    for (Record& record : std::exchange(held_, {}))
      SLOTSTORE_RETURN_IF_ERROR(log_->Add(std::move(record)));
    return absl::OkStatus();
  }

  absl::Status Create(Record record) {
    WorldCreated& created = *record.mutable_world_created();
    if (!content_ || content_->revision() != created.revision()) return Unexpected();
    created.set_name(name_);
    created.clear_moved_history();
    if (std::optional<MovedHistory> history = history_.Finish(created.revision()))
      created.mutable_moved_history()->Swap(&*history);
    // A 1.0 sender says nothing, and the time of the move is not that of the revision.
    created.set_revision_unix_ms(created.revision_unix_ms());
    return engine_.catalog().Transact([&](Catalog::Transaction& transaction) {
      if (transaction.state()->Find(name_).world) return Unexpected();
      SLOTSTORE_RETURN_IF_ERROR(
          log_->CreateWorld(transaction, std::move(record), std::move(content_)));
      log_.reset();
      created_ = true;
      return absl::OkStatus();
    });
  }

  Engine& engine_;
  const std::string name_;
  const uint64_t primary_epoch_ = engine_.journal().primary_epoch();
  MovedHistoryReceiver history_;
  size_t received_bytes_ = 0;
  std::vector<Record> held_;
  std::optional<LoadLog> log_;
  bool created_ = false;
  std::unique_ptr<World> content_;
};

absl::Status CheckSender(ClusterMetadata& metadata, const ReceiveRequest& hello) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto placed, metadata.ReadWorld(hello.world()));
  if (placed && placed->group() != hello.group()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const GroupView view, metadata.ReadGroup(placed->group()));
    if (view.leader && view.leader->id() == hello.member_id()) return absl::OkStatus();
  }
  return Error(Reason::kUnavailable, "etcd does not name the sender as the world's primary");
}

absl::StatusOr<int64_t> MarkArriving(ClusterMetadata& metadata, Txn as_primary,
                                     const ReceiveRequest& hello) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto before, metadata.ReadOrphan(hello.group(), hello.world()));
  OrphanEntry orphan;
  orphan.set_arriving(true);
  const std::string key = metadata.OrphanKey(hello.group(), hello.world());
  SLOTSTORE_ASSIGN_OR_RETURN(
      const int64_t revision,
      metadata.etcd().Commit(
          as_primary.IfModifiedAt(key, before.modified).Put(key, ClusterMetadata::Json(orphan))));
  if (revision == 0) return Error(Reason::kUnavailable, "this server has ceased to be the primary");
  return revision;
}

}  // namespace

absl::Status ReceiveWorld(Engine& engine, ClusterMetadata& metadata, Placement& placement,
                          const ReceiveRequest& hello, MessageStream& sender) {
  SLOTSTORE_RETURN_IF_ERROR(CheckName("world", hello.world()));
  SLOTSTORE_RETURN_IF_ERROR(engine.role().CheckWritable());
  SLOTSTORE_RETURN_IF_ERROR(engine.role().CheckStandby());
  if (hello.group() != engine.options().group)
    return Error(Reason::kUnavailable,
                 "its primary's address is that of a server of another group");
  SLOTSTORE_RETURN_IF_ERROR(CheckSender(metadata, hello));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto transit, placement.BeginTransit(hello.world()));
  if (engine.state()->Find(hello.world()).world)
    return Error(Reason::kUnavailable, "it has world ", Quote(hello.world()), " already");
  transit->Fence();
  Arrival arrival(engine, hello.world());
  SLOTSTORE_ASSIGN_OR_RETURN(const int64_t revision,
                             MarkArriving(metadata, placement.AsPrimary(), hello));
  ReceiveResponse response;
  response.set_protocol_version(kProtocolVersion);
  response.set_orphan_revision(revision);
  response.set_keep_history_ms(engine.options().retention.duration_ms());
  SLOTSTORE_RETURN_IF_ERROR(sender.Write(response));

  Reassembler reassembler;
  for (ReceiveRequest request;;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const bool more, sender.Read(request, kSenderPatience));
    if (!more) return absl::OkStatus();
    SLOTSTORE_ASSIGN_OR_RETURN(const bool whole, reassembler.Take(request));
    if (!whole) continue;
    if (request.has_record())
      SLOTSTORE_RETURN_IF_ERROR(arrival.Take(std::move(*request.mutable_record())));
    if (!request.confirm()) continue;
    SLOTSTORE_RETURN_IF_ERROR(engine.journal().AwaitCommit(engine.journal().last()));
    SLOTSTORE_RETURN_IF_ERROR(arrival.CheckUndisturbed());
    SLOTSTORE_RETURN_IF_ERROR(sender.Write(response));
  }
}

}  // namespace slotstore::internal
