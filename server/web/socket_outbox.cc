#include "slotstore/server/web/socket_outbox.h"

#include <utility>

namespace slotstore::internal {
namespace {

constexpr size_t kGatheredBytes = 128 * limits::kKiB;
constexpr size_t kBytesPerWaitingMessage = 128;

}  // namespace

SocketOutbox::Added SocketOutbox::NoteAdded() {
  return std::exchange(take_due_, true) ? Added::kBehindOthers : Added::kFirst;
}

SocketOutbox::Added SocketOutbox::Add(SocketFrames frames, SocketLink::Sent& sent) {
  const size_t bytes = frames.bytes() + kBytesPerWaitingMessage;
  const MutexLock lock(mutex_);
  if (closed_) return Added::kRefused;
  waiting_bytes_ += bytes;
  waiting_.push_back({std::move(frames), std::move(sent), bytes});
  return NoteAdded();
}

SocketOutbox::Added SocketOutbox::AddShort(std::string_view message) {
  const MutexLock lock(mutex_);
  if (closed_ || !waiting_.empty() || gathered_.size() >= kGatheredBytes) return Added::kRefused;
  AppendWebSocketFrame(gathered_, Opcode::kBinary, message);
  return NoteAdded();
}

void SocketOutbox::AddControl(Opcode opcode, std::string_view payload) {
  const MutexLock lock(mutex_);
  if (!closed_) AppendWebSocketFrame(gathered_, opcode, payload);
}

void SocketOutbox::Close(std::string payload) {
  const MutexLock lock(mutex_);
  if (!std::exchange(closed_, true)) close_payload_ = std::move(payload);
}

void SocketOutbox::Take(Piece& piece) {
  piece.bytes.clear();
  const MutexLock lock(mutex_);
  piece.bytes.swap(gathered_);
  while (!waiting_.empty() && piece.bytes.size() < kGatheredBytes) {
    Waiting& first = waiting_.front();
    const bool is_text = first.frames.encoding() == WebEncoding::kJson;
    AppendWebSocketFrame(piece.bytes, is_text ? Opcode::kText : Opcode::kBinary,
                         first.frames.Next());
    if (!first.frames.done()) continue;
    if (first.sent) piece.finished.push_back(std::move(first.sent));
    waiting_bytes_ -= first.bytes;
    waiting_.pop_front();
  }
  piece.more = take_due_ = !waiting_.empty();
  piece.closes = !piece.more && close_payload_;
  if (piece.closes) AppendWebSocketFrame(piece.bytes, Opcode::kClose, close_payload_.value_or(""));
  if (piece.closes) close_payload_.reset();
}

std::vector<SocketLink::Sent> SocketOutbox::Abandon() {
  std::vector<SocketLink::Sent> unsent;
  const MutexLock lock(mutex_);
  closed_ = true;
  for (Waiting& each : std::exchange(waiting_, {})) {
    if (each.sent) unsent.push_back(std::move(each.sent));
  }
  return unsent;
}

size_t SocketOutbox::bytes() const {
  const MutexLock lock(mutex_);
  return gathered_.size() + waiting_bytes_;
}

void SocketOutbox::Trim() {
  const MutexLock lock(mutex_);
  gathered_.shrink_to_fit();
}

}  // namespace slotstore::internal
