#include "slotstore/server/cluster/departure.h"

#include <thread>

#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/read/snapshot.h"
#include "slotstore/internal/replication.grpc.pb.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/fragments.h"
#include "slotstore/proto/wire/watchdog.h"
#include "slotstore/server/cluster/moved_history.h"
#include "slotstore/server/log/cursor.h"
#include "slotstore/server/replication/protocol_version.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

constexpr auto kReceiverPatience = std::chrono::seconds(15);
constexpr auto kLongestPause = std::chrono::seconds(2);
// The world is fenced after a round of catching up that was this short or had nothing to send, or
// after so many.
constexpr auto kShortRound = std::chrono::milliseconds(20);
constexpr int kMostRounds = 10;
constexpr auto kCommitRetry = std::chrono::milliseconds(50);
constexpr size_t kMovedPartBytes = 64 * limits::kKiB;

class Departure {
 public:
  Departure(Engine& engine, ClusterMetadata& metadata, Placement& placement, HostedWorld& world,
            std::string group)
      : engine_(engine),
        metadata_(metadata),
        placement_(placement),
        world_(world),
        group_(std::move(group)) {}
  Departure(const Departure&) = delete;
  ~Departure() {
    context_.TryCancel();
    if (stream_ && !finished_) stream_->Finish();
  }

  absl::StatusOr<v1::MoveWorldResponse> Run(const Security& security) {
    SLOTSTORE_ASSIGN_OR_RETURN(auto transit, placement_.BeginTransit(world_.name()));
    absl::Status woken;
    world_.RunAndWait([&] {
      was_asleep_ = !world_.awake();
      if (was_asleep_) woken = engine_.catalog().Wake(world_);
    });
    SLOTSTORE_RETURN_IF_ERROR(woken);
    first_revision_ = world_.summary().revision;
    // A move is no reason to stay awake, should it fail.
    if (was_asleep_) world_.last_used = Time();
    SLOTSTORE_RETURN_IF_ERROR(Connect(security));
    history_.emplace(engine_, answer_.keep_history_ms(), [this](Record* record) {
      ReceiveRequest request;
      if (record != nullptr) request.mutable_record()->Swap(record);
      return Write(request);
    });
    SLOTSTORE_RETURN_IF_ERROR(SendHistory());
    SLOTSTORE_RETURN_IF_ERROR(SendSnapshot());
    SLOTSTORE_RETURN_IF_ERROR(SendReceipts());
    for (int round = 0; round < kMostRounds; ++round) {
      const Clock::time_point start = Clock::now();
      const uint64_t before = revision_;
      SLOTSTORE_RETURN_IF_ERROR(SendChanges(world_.summary(), kLongestCommitWait));
      SLOTSTORE_RETURN_IF_ERROR(SendHistory());
      SLOTSTORE_RETURN_IF_ERROR(Confirm({}));
      if (Clock::now() - start < kShortRound ||
          (revision_ == before && world_.summary().revision == before))
        break;
    }

    const Clock::time_point paused = Clock::now();
    Deadline pause_deadline(kLongestPause);
    const Watchdog pause_watchdog(context_, pause_deadline);
    transit->Fence();
    SLOTSTORE_RETURN_IF_ERROR(SendEnd());
    const absl::Status committed = Commit();
    stream_->WritesDone();
    // Dropping the copy is what sends its watchers on.
    const std::jthread dropper([&transit] { transit.reset(); });
    finished_ = true;
    stream_->Finish();  // the receiver serves the world by now, or will once it has asked etcd
    SLOTSTORE_RETURN_IF_ERROR(committed);
    v1::MoveWorldResponse response;
    response.set_moved(true);
    response.set_pause_seconds(SecondsSince(paused));
    if (!history_->problem().ok()) {
      response.set_history_problem(std::string(ErrorText(history_->problem())));
      Log(LogLevel::kWarning, "world {} moved without its history: {}", Quote(world_.name()),
          response.history_problem());
    }
    engine_.metrics().move_pause_seconds.Observe(response.pause_seconds());
    Log(LogLevel::kInfo, "moved world {} to group {} at revision {}, pausing it for {:.3f} s",
        Quote(world_.name()), group_, revision_, response.pause_seconds());
    return response;
  }

 private:
  using Clock = std::chrono::steady_clock;

  absl::Status Connect(const Security& security) {
    SLOTSTORE_ASSIGN_OR_RETURN(const GroupView view, metadata_.ReadGroup(group_));
    if (view.revision == 0) return GroupNotFound(group_);
    if (view.drained())
      return Error(Reason::kInvalidRequest, "group ", group_, " is drained, and takes no worlds");
    if (!view.leader)
      return Error(Reason::kUnavailable, "group ", group_, " has no primary just now");
    stub_ = Replication::NewStub(OpenChannel(view.leader->address(), security, kPeerConnectMs));
    stream_ = stub_->Receive(&context_);
    ReceiveRequest hello;
    hello.set_world(world_.name());
    hello.set_group(group_);
    hello.set_member_id(metadata_.LastSeen(engine_.options().group).leader->id());
    SLOTSTORE_RETURN_IF_ERROR(Confirm(std::move(hello)));
    return CheckProtocolVersion(answer_.protocol_version(), Concat("the primary of group ", group_),
                                "take a world from a newer server");
  }

  absl::Status Broken() {
    finished_ = true;
    absl::Status status = WithContext(FromGrpc(stream_->Finish()), Concat("group ", group_));
    // The caller must not take the receiver's redirection for its own.
    if (!status.ok() && ReasonOf(status) != Reason::kNotPrimary) return status;
    return Error(Reason::kUnavailable, "group ", group_, " has another primary by now");
  }

  absl::Status Write(const ReceiveRequest& request) {
    if (engine_.journal().stopping()) return engine_.journal().CheckWritable();
    Fragmenter fragmenter(request.ByteSizeLong() > kFragmentBytes ? request.SerializeAsString()
                                                                  : "");
    if (fragmenter.done() && !stream_->Write(request)) return Broken();
    while (!fragmenter.done()) {
      if (!stream_->Write(fragmenter.Next<ReceiveRequest>())) return Broken();
    }
    watchdog_.NoteProgress();
    return absl::OkStatus();
  }

  absl::Status Confirm(ReceiveRequest request) {
    request.set_confirm(true);
    SLOTSTORE_RETURN_IF_ERROR(Write(request));
    return stream_->Read(&answer_) ? absl::OkStatus() : Broken();
  }

  absl::Status Disturbed() const {
    return Error(Reason::kUnavailable, "world ", Quote(world_.name()),
                 " was loaded or dropped during the move, or its group failed over");
  }

  absl::Status SendHistory() {
    if (answer_.keep_history_ms() == 0) return absl::OkStatus();
    Present present;
    world_.RunAndWait([&] { present = Present::Of(world_); });
    SLOTSTORE_RETURN_IF_ERROR(engine_.journal().AwaitCommit(present.position));
    return history_->SendUpTo(present, /*paused=*/false);
  }

  absl::Status SendSnapshot() {
    std::unique_ptr<Snapshot> snapshot;
    world_.RunAndWait([&] {
      snapshot = world_.BeginSnapshot(
          {.purpose = Snapshot::Purpose::kServer, .part_bytes = kMovedPartBytes});
      cursor_ = std::make_unique<Cursor>(
          engine_.journal(), Cursor::Options{.world_id = world_.id(),
                                             .from_position = engine_.journal().last() + 1,
                                             .wake = [] {}});
    });
    revision_ = snapshot->revision();
    ReceiveRequest request;
    return snapshot->ForEachPart([&](const v1::Change& part) {
      part.SerializeToString(request.mutable_record()->mutable_load_part()->mutable_content());
      return Write(request);
    });
  }

  // Those of later changes go with the changes.
  absl::Status SendReceipts() {
    const std::shared_ptr<State> state = engine_.state();
    const uint64_t end = state->receipts().added();
    // The receiver keeps them even if the move fails, so they must be of writes that last.
    SLOTSTORE_RETURN_IF_ERROR(engine_.journal().AwaitCommit(engine_.journal().last()));
    if (primary_epoch_ != engine_.journal().primary_epoch()) return Disturbed();
    ReceiveRequest request;
    ReceiptList& list = *request.mutable_record()->mutable_receipts();
    for (uint64_t next = 0; next < end;) {
      list = state->receipts().SaveSome(next, end, world_.name());
      if (!list.receipts().empty() || next >= end) SLOTSTORE_RETURN_IF_ERROR(Write(request));
    }
    return absl::OkStatus();
  }

  absl::Status SendChanges(const HostedWorld::Summary& until, std::chrono::milliseconds patience) {
    SLOTSTORE_RETURN_IF_ERROR(engine_.journal().AwaitCommit(until.position, patience));
    do {
      SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<Journal::Entry> entries, cursor_->Read());
      for (const Journal::Entry& entry : entries) {
        if (!entry.record->has_change()) return Disturbed();
        ReceiveRequest request;
        Record& record = *request.mutable_record();
        record.mutable_load_part()->set_content(entry.record->change());
        if (entry.record->has_receipt()) *record.mutable_receipt() = entry.record->receipt();
        SLOTSTORE_RETURN_IF_ERROR(Write(request));
        revision_ = entry.record->revision();
      }
    } while (revision_ < until.revision && !cursor_->caught_up());
    return absl::OkStatus();
  }

  absl::Status SendEnd() {
    ReceiveRequest request;
    WorldCreated& created = *request.mutable_record()->mutable_world_created();
    HostedWorld::Summary last;
    Present present;
    world_.RunAndWait([&] {
      last = world_.summary();
      present = Present::Of(world_);
      WriteAncestry(world_.ancestry(), created);
    });
    SLOTSTORE_RETURN_IF_ERROR(SendChanges(last, kLongestPause));
    if (revision_ != last.revision || world_.dropped_at != 0 ||
        primary_epoch_ != engine_.journal().primary_epoch())
      return Disturbed();
    SLOTSTORE_RETURN_IF_ERROR(history_->SendUpTo(present, /*paused=*/true));
    created.set_revision(revision_);
    created.set_asleep(was_asleep_ && revision_ == first_revision_);
    created.set_revision_unix_ms(present.unix_ms);
    return Confirm(std::move(request));
  }

  // Returns only when the outcome can no longer change, or the server is stopping.
  absl::Status Commit() {
    const std::string& name = world_.name();
    const std::string arrival = metadata_.OrphanKey(group_, name);
    const std::string orphan = ClusterMetadata::Json(OrphanEntry());
    const absl::StatusOr<int64_t> committed = metadata_.etcd().Commit(
        as_primary_.IfModifiedAt(arrival, answer_.orphan_revision())
            .Delete(arrival)
            .Put(metadata_.WorldKey(name), ClusterMetadata::PlacedIn(group_))
            .Put(metadata_.OrphanKey(engine_.options().group, name), orphan));
    if (committed.ok()) return *committed != 0 ? absl::OkStatus() : Disturbed();
    const Txn defeat = Txn().IfModifiedAt(arrival, answer_.orphan_revision()).Put(arrival, orphan);
    while (!engine_.journal().stopping() && !metadata_.etcd().Commit(defeat).ok())
      std::this_thread::sleep_for(kCommitRetry);
    return committed.status();
  }

  Engine& engine_;
  ClusterMetadata& metadata_;
  Placement& placement_;
  HostedWorld& world_;
  const std::string group_;
  const uint64_t primary_epoch_ = engine_.journal().primary_epoch();
  Txn as_primary_ = placement_.AsPrimary();
  std::unique_ptr<Cursor> cursor_;
  bool was_asleep_ = false;
  uint64_t first_revision_ = 0;
  uint64_t revision_ = 0;  // sent so far
  std::optional<MovedHistorySender> history_;

  std::unique_ptr<Replication::Stub> stub_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientReaderWriter<ReceiveRequest, ReceiveResponse>> stream_;
  bool finished_ = false;
  ReceiveResponse answer_;
  Deadline deadline_{kReceiverPatience};
  Watchdog watchdog_{context_, deadline_};
};

}  // namespace

absl::StatusOr<v1::MoveWorldResponse> SendWorld(Engine& engine, ClusterMetadata& metadata,
                                                Placement& placement, const Security& security,
                                                const WorldPtr& world, const std::string& group) {
  return Departure(engine, metadata, placement, *world, group).Run(security);
}

}  // namespace slotstore::internal
