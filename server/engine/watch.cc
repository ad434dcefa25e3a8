#include "slotstore/server/engine/watch.h"

#include <algorithm>

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr uint32_t kDefaultHeartbeatMs = 5000;
constexpr uint32_t kLeastHeartbeatMs = 100;

// Adds a change to an encoded WatchResponse as it was encoded at commit, once for all watchers.
void AppendEncodedChange(const std::string& change, std::string& message) {
  constexpr uint32_t kLengthDelimited = 2;
  {
    google::protobuf::io::StringOutputStream stream(&message);
    google::protobuf::io::CodedOutputStream out(&stream);
    out.WriteTag(v1::WatchResponse::kChangesFieldNumber << 3 | kLengthDelimited);
    out.WriteVarint64(change.size());
  }
  message += change;
}

}  // namespace

Watch::Watch(Engine& engine, v1::WatchRequest request, std::function<void()> wake)
    : engine_(engine),
      request_(std::move(request)),
      wake_(std::move(wake)),
      filter_({request_.pools().begin(), request_.pools().end()}),
      history_id_(request_.history_id()) {
  if (request_.has_after_revision()) revision_ = request_.after_revision();
  engine_.metrics().watchers.Increment();
}

Watch::~Watch() { engine_.metrics().watchers.Decrement(); }

std::chrono::milliseconds Watch::heartbeat_interval() const {
  const uint32_t asked = request_.heartbeat_ms();
  return std::chrono::milliseconds(asked == 0 ? kDefaultHeartbeatMs
                                              : std::max(asked, kLeastHeartbeatMs));
}

absl::StatusOr<std::optional<std::string>> Watch::Next() {
  if (!open_) SLOTSTORE_RETURN_IF_ERROR(Open());
  if (!Released()) return std::nullopt;
  if (!world_) return WorldNotFound(WorldOrDefault(request_.world()));
  return snapshot_ ? NextPart() : NextChanges();
}

std::string Watch::Heartbeat() {
  const bool standing = open_ && !awaiting_release_ && !snapshot_;
  return standing ? WithHeader().SerializeAsString() : std::string();
}

absl::Status Watch::Open() {
  if (revision_ && history_id_ == 0) {
    return Error(Reason::kInvalidRequest, "after_revision needs the history_id that came with it");
  }
  SLOTSTORE_RETURN_IF_ERROR(engine_.CheckReadable());
  const std::shared_ptr<State> state = engine_.state();
  const State::Lookup lookup = state->Find(WorldOrDefault(request_.world()));
  world_ = lookup.world;
  opened_position_ = lookup.catalog_position;
  if (world_) world_->RunAndWait([&] { OpenIn(*world_); });
  // The cursor would not have heard of a drop or a resync that came before it was made.
  if (world_ && (world_->dropped_at != 0 || engine_.state() != state)) {
    return Error(Reason::kUnavailable, "the world was dropped or replaced as the watch began");
  }
  open_ = true;
  return absl::OkStatus();
}

void Watch::OpenIn(HostedWorld& hosted) {
  const World& world = hosted.world();
  Journal& journal = engine_.journal();
  opened_position_ = hosted.position();
  opened_revision_ = world.revision();
  filter_.StartFrom(world);
  Cursor::Options cursor{.world_id = hosted.id(), .wake = wake_};

  const bool same_history = history_id_ == hosted.history_id();
  if (revision_ && may_resume_ && same_history &&
      (filter_.keeps_all() || *revision_ >= world.last_drop_revision())) {
    if (*revision_ < world.revision()) {
      cursor.from_position = journal.FindRevision(hosted.id(), *revision_ + 1);
    }
  } else {
    cause_ = !revision_      ? v1::SnapshotPart::CAUSE_NEW_WATCH
             : !same_history ? v1::SnapshotPart::CAUSE_HISTORY_CHANGED
             : loaded_       ? v1::SnapshotPart::CAUSE_LOADED
                             : v1::SnapshotPart::CAUSE_FELL_BEHIND;
    loaded_ = false;
    if (revision_) engine_.metrics().watch_resyncs.Increment();
    snapshot_ = std::make_unique<Snapshot>(world, Snapshot::Options{.pools = filter_});
    cursor.snapshot_bytes = world.memory_bytes();
    revision_ = world.revision();
    history_id_ = hosted.history_id();
  }
  cursor_ = std::make_unique<Cursor>(journal, std::move(cursor));
}

bool Watch::Released() {
  Journal& journal = engine_.journal();
  if (journal.reached(Horizon::kReleased) >= opened_position_) {
    awaiting_release_ = false;
    return true;
  }
  if (journal.failed() && opened_position_ > journal.reached(Horizon::kStored)) {
    Restart();
  } else if (!std::exchange(awaiting_release_, true)) {
    journal.When(Horizon::kReleased, opened_position_,
                 [wake = wake_](const absl::Status&) { wake(); });
  }
  return false;
}

std::optional<std::string> Watch::NextPart() {
  absl::StatusOr<v1::Change> content;
  world_->RunAndWait([&] { content = snapshot_->Next(); });
  if (!content.ok()) {
    Restart();
    return std::nullopt;
  }
  v1::WatchResponse response = WithHeader();
  v1::SnapshotPart& part = *response.mutable_snapshot();
  part.set_cause(std::exchange(cause_, v1::SnapshotPart::CAUSE_UNSPECIFIED));
  part.set_first(part.cause() != v1::SnapshotPart::CAUSE_UNSPECIFIED);
  part.set_last(snapshot_->done());
  *part.mutable_content() = *std::move(content);
  if (part.last()) snapshot_.reset();
  return response.SerializeAsString();
}

std::optional<std::string> Watch::NextChanges() {
  const absl::StatusOr<std::vector<RecordPtr>> records = cursor_->Read();
  bool broken = !records.ok();
  std::string message;
  for (size_t i = 0; !broken && i < records->size(); ++i) {
    const Record& record = *(*records)[i];
    if (record.has_change() && record.revision() > *revision_) {
      broken = record.revision() != *revision_ + 1;
      if (!broken) AppendChange(record, message);
    } else if (record.has_change()) {
      // The watcher is ahead of this server, and its filter has yet to meet the pools made since.
      if (record.revision() > opened_revision_ && !filter_.keeps_all()) Trimmed(record);
    } else if (record.load_end().applied() &&
               record.revision() >
                   (filter_.keeps_all() ? *revision_ : std::min(*revision_, opened_revision_))) {
      broken = loaded_ = true;
    } else if (record.position() > opened_position_) {
      broken = record.has_world_dropped() || record.epoch().lossy();
    }
  }
  // Reaching the present without meeting the revisions that exist means that they are gone.
  if (broken || (cursor_->caught_up() && *revision_ < opened_revision_)) {
    Restart();
  } else if (!records->empty()) {
    wake_();
  }
  if (message.empty()) return std::nullopt;
  WithHeader().AppendToString(&message);
  return message;
}

void Watch::AppendChange(const Record& record, std::string& message) {
  revision_ = record.revision();
  if (filter_.keeps_all()) return AppendEncodedChange(record.change(), message);
  const v1::Change change = Trimmed(record);
  if (!change.effects().empty()) AppendEncodedChange(change.SerializeAsString(), message);
}

v1::Change Watch::Trimmed(const Record& record) {
  v1::Change change;
  change.ParseFromString(record.change());
  filter_.Trim(change);
  return change;
}

void Watch::Restart() {
  open_ = false;
  may_resume_ = false;
  awaiting_release_ = false;
  snapshot_.reset();
  cursor_.reset();
  world_.reset();
  wake_();
}

v1::WatchResponse Watch::WithHeader() const {
  v1::WatchResponse response;
  response.mutable_header()->set_revision(*revision_);
  response.mutable_header()->set_history_id(history_id_);
  return response;
}

}  // namespace slotstore::internal
