#include "slotstore/server/replication/older_history.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

// Small, since live records wait behind it.
constexpr size_t kOlderHistoryBytes = 128 * limits::kKiB;

}  // namespace

OlderHistorySender::OlderHistorySender(Engine& engine, uint64_t first_position, uint64_t keep_ms)
    : engine_(engine),
      source_(RecordSource::Of(engine.journal(), engine.log_writer().data())),
      keep_ms_(keep_ms),
      end_position_(first_position) {}

bool OlderHistorySender::BeginSpan() {
  const DataDirectory::Extent extent = source_.extent();
  if (is_last_span_ || end_position_ <= extent.first_position) return false;
  const auto later = extent.snapshots.lower_bound(end_position_ - 1);
  if (later == extent.snapshots.begin()) {
    if (extent.first_position != 1) return false;
    snapshot_position_ = 0;
    scanner_.emplace(source_, Bookmark::InLog(1));
    return true;
  }
  const auto [position, unix_ms] = *std::prev(later);
  snapshot_position_ = position;
  is_last_span_ = unix_ms + keep_ms_ + keep_ms_ / 8 <= engine_.runtime().UnixMs();
  scanner_.emplace(source_, Bookmark::InLog(position + 1));
  return true;
}

bool OlderHistorySender::ContinueSpan() {
  in_snapshot_ = !in_snapshot_ && snapshot_position_ != 0;
  if (in_snapshot_) {
    scanner_.emplace(source_, Bookmark::AtSnapshot(snapshot_position_),
                     [this](uint64_t id) { return changed_.contains(id); });
  } else {
    scanner_.reset();
    changed_.clear();
    end_position_ = snapshot_position_ + 1;
  }
  return in_snapshot_;
}

std::optional<OlderHistory> OlderHistorySender::Next() {
  OlderHistory message;
  message.set_first(!scanner_);
  if (!scanner_ && !BeginSpan()) return std::nullopt;
  message.set_snapshot_position(snapshot_position_);
  message.set_end_position(end_position_);
  for (size_t bytes = 0; bytes < kOlderHistoryBytes;) {
    const auto scanned = scanner_->Next(in_snapshot_ ? snapshot_position_ : end_position_ - 1);
    if (!scanned.ok()) {
      Log(LogLevel::kWarning, "a replica cannot be sent older history: {}",
          ErrorText(scanned.status()));
      return std::nullopt;
    }
    if (!*scanned) {
      if (ContinueSpan()) continue;
      message.set_last(true);
      break;
    }
    const RecordScanner::Scanned& record = **scanned;
    if (!in_snapshot_) {
      changed_.insert(record.world_id);
      message.add_log_records()->assign(record.bytes);
    } else if (record.kind != Record::kStoredWorlds) {
      message.add_snapshot_records()->assign(record.bytes);
    }
    bytes += record.bytes.size();
  }
  return message;
}

void OlderHistoryReceiver::Ask(FollowRequest& hello) const {
  const DataDirectory* data = engine_.log_writer().data();
  if (data == nullptr || !data->kept().retention().keeps_any()) return;
  hello.set_keep_history_ms(data->kept().retention().duration_ms());
  const DataDirectory::Extent extent = data->extent();
  const KeptFiles::Usage usage = data->kept().usage();
  const bool has_enough =
      extent.first_position == 1 || extent.snapshots.empty() ||
      extent.snapshots.begin()->second + hello.keep_history_ms() <= engine_.runtime().UnixMs();
  if (!has_enough && usage.drops_at_cap + usage.drops_on_full_disk == 0)
    hello.set_wants_history_before(extent.first_position);
}

void OlderHistoryReceiver::Take(const OlderHistory& message) {
  const absl::Status status = Store(message);
  if (!status.ok()) Log(LogLevel::kWarning, "older history was not stored: {}", ErrorText(status));
  if (status.ok() && !message.last()) return;
  snapshot_.reset();
  log_.reset();
}

absl::Status OlderHistoryReceiver::Store(const OlderHistory& message) {
  DataDirectory* data = engine_.log_writer().data();
  if (message.first() && data != nullptr) {
    snapshot_.reset();
    log_.reset();
    joins_ = data->extent();
    if (joins_.first_position != message.end_position()) return absl::OkStatus();
    if (message.snapshot_position() != 0) {
      SLOTSTORE_ASSIGN_OR_RETURN(snapshot_, data->BeginFile(FileKind::kSnapshot));
    }
    SLOTSTORE_ASSIGN_OR_RETURN(log_, data->BeginFile(FileKind::kLog));
  }
  if (!log_ || data == nullptr) return absl::OkStatus();
  for (const std::string& record : message.snapshot_records()) {
    if (snapshot_) SLOTSTORE_RETURN_IF_ERROR(snapshot_->AddEncoded(record));
  }
  for (const std::string& record : message.log_records())
    SLOTSTORE_RETURN_IF_ERROR(log_->AddEncoded(record));
  if (!message.last()) return absl::OkStatus();
  return data->KeepOlder(joins_, message.snapshot_position(), snapshot_.get(), *log_);
}

}  // namespace slotstore::internal
