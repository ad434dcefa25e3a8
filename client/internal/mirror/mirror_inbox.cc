#include "slotstore/client/internal/mirror/mirror_inbox.h"

#include <algorithm>

namespace slotstore::internal {
namespace {

constexpr size_t kMaxPendingMessages = 4096;

bool HasEvents(const MirrorInbox::Item& item) {
  return std::ranges::any_of(item.response.changes(),
                             [](const v1::Change& change) { return !change.events().empty(); });
}

}  // namespace

MirrorInbox::MirrorInbox(Client client, const absl::StatusOr<v1::WatchRequest>& request,
                         size_t max_bytes)
    : max_bytes_(max_bytes),
      stream_(std::move(client), request.value_or(v1::WatchRequest())),
      pending_(kMaxPendingMessages),
      status_(Error(Reason::kUnavailable, "the mirror is not connected yet")) {
  thread_ = std::jthread([this, valid = request.status()](const std::stop_token& stop) {
    const std::stop_callback wake(stop, [&] { taken_.Ring(); });
    const WatchStream::Handlers handlers{
        .message = [&](v1::WatchResponse response) { return Receive(std::move(response), stop); },
        .interrupted =
            [&](const absl::Status& status) {
              SetStatus(status);
              // History that is gone does not come back.
              return ReasonOf(status) != Reason::kHistoryUnavailable;
            }};
    SetStatus(valid.ok() ? stream_.Run(handlers, stop) : valid);
    ended_ = true;
    arrived_.Ring();
  });
}

absl::Status MirrorInbox::Receive(v1::WatchResponse response, const std::stop_token& stop) {
  if (!response.has_header()) return absl::OkStatus();
  Item item;
  if (response.has_snapshot()) {
    const v1::SnapshotPart& part = response.snapshot();
    if (part.first())
      building_ = std::make_unique<World>(part.content().revision(), CopyKind::kMirror);
    if (!building_) return Error(Reason::kUnknown, "a snapshot began without its first part");
    SLOTSTORE_RETURN_IF_ERROR(building_->Apply(part.content(), nullptr));
    if (!part.last()) return absl::OkStatus();
    response.clear_snapshot();
    item.snapshot = std::move(building_);
  }
  building_.reset();
  const size_t bytes = sizeof(Pending) + response.SpaceUsedLong() +
                       (item.snapshot ? item.snapshot->memory_bytes() : 0);
  item.response = std::move(response);

  // The wait below leaves room, unless the mirror is stopping.
  Ring<Pending>::WriteSlot slot = pending_.Claim();
  if (!slot) return Error(Reason::kUnavailable, "the mirror is stopping");
  *slot = {std::move(item), bytes};
  SetStatus(absl::OkStatus());
  pending_bytes_ += bytes;
  pending_.Publish(std::move(slot));
  arrived_.Ring();
  taken_.WaitUntil(Doorbell::Clock::time_point::max(), [&] {
    return stop.stop_requested() ||
           (pending_bytes_ <= max_bytes_ && pending_.size() < pending_.capacity());
  });
  return absl::OkStatus();
}

std::vector<MirrorInbox::Item> MirrorInbox::Take(std::chrono::steady_clock::time_point deadline) {
  if (deadline > std::chrono::steady_clock::now()) {
    arrived_.WaitUntil(deadline, [&] { return pending_.size() > 0 || ended_; });
  }
  std::vector<Item> items;
  // Only what is there now, so that a fast stream cannot hold up a frame for ever.
  for (size_t left = pending_.size(); left > 0; --left) {
    Ring<Pending>::ReadSlot slot = pending_.Peek();
    // What came before a snapshot is of no use, unless it has events.
    if (slot->item.snapshot && std::ranges::none_of(items, HasEvents)) items.clear();
    items.push_back(std::move(slot->item));
    pending_bytes_ -= slot->bytes;
    pending_.Commit(std::move(slot));
  }
  if (!items.empty()) taken_.Ring();
  return items;
}

absl::Status MirrorInbox::status() const {
  const MutexLock lock(status_mutex_);
  return status_;
}

void MirrorInbox::SetStatus(const absl::Status& status) {
  const MutexLock lock(status_mutex_);
  status_ = status;
}

}  // namespace slotstore::internal
