#include "slotstore/client/internal/mirror_inbox.h"

#include "slotstore/client/internal/watch_stream.h"

namespace slotstore::internal {

MirrorInbox::MirrorInbox(Client client, v1::WatchRequest request, size_t max_bytes)
    : max_bytes_(max_bytes),
      status_(Error(Reason::kUnavailable, "the mirror is not connected yet")) {
  thread_ = std::jthread([this, client = std::move(client),
                          request = std::move(request)](const std::stop_token& stop) {
    const WatchStream::Handlers handlers{
        .message = [&](v1::WatchResponse response) { return Receive(std::move(response), stop); },
        .interrupted =
            [&](const absl::Status& status) {
              SetStatus(status, /*ended=*/false);
              return true;
            }};
    SetStatus(WatchStream::Run(client, request, handlers, stop), /*ended=*/true);
  });
}

absl::Status MirrorInbox::Receive(v1::WatchResponse response, const std::stop_token& stop) {
  if (!response.has_header()) return absl::OkStatus();
  Item item;
  if (response.has_snapshot()) {
    const v1::SnapshotPart& part = response.snapshot();
    if (part.first())
      building_ = std::make_unique<World>(part.content().revision(), Keeper::kMirror);
    if (!building_) return Error(Reason::kUnknown, "a snapshot began without its first part");
    SLOTSTORE_RETURN_IF_ERROR(building_->Apply(part.content(), nullptr));
    if (!part.last()) return absl::OkStatus();
    response.clear_snapshot();
    item.snapshot = std::move(building_);
  }
  building_.reset();
  const size_t bytes = sizeof(Item) + response.SpaceUsedLong();
  item.response = std::move(response);

  std::unique_lock lock(mutex_);
  status_ = absl::OkStatus();
  if (item.snapshot) {
    items_.clear();
    bytes_ = 0;
  }
  items_.push_back(std::move(item));
  bytes_ += bytes;
  changed_.notify_all();
  changed_.wait(lock, stop, [&] { return bytes_ <= max_bytes_; });
  return absl::OkStatus();
}

std::deque<MirrorInbox::Item> MirrorInbox::Take(std::chrono::steady_clock::time_point deadline) {
  std::unique_lock lock(mutex_);
  if (deadline > std::chrono::steady_clock::now()) {
    changed_.wait_until(lock, deadline, [&] { return !items_.empty() || ended_; });
  }
  if (std::exchange(bytes_, 0) > max_bytes_) changed_.notify_all();
  return std::exchange(items_, {});
}

absl::Status MirrorInbox::status() const {
  const std::lock_guard lock(mutex_);
  return status_;
}

bool MirrorInbox::ended() const {
  const std::lock_guard lock(mutex_);
  return ended_;
}

void MirrorInbox::SetStatus(const absl::Status& status, bool ended) {
  const std::lock_guard lock(mutex_);
  status_ = status;
  ended_ = ended;
  changed_.notify_all();
}

}  // namespace slotstore::internal
