// How a replica comes by the history from before its own log, which it would otherwise lack when it
// takes over. It travels beside the live records, newest span first.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include <absl/container/flat_hash_set.h>

#include "slotstore/internal/replication.pb.h"
#include "slotstore/server/engine/engine.h"

namespace slotstore::internal {

// The primary's side. Of a span's snapshot it sends only the worlds that change within the span,
// since a later snapshot has the others as they were. So it sends the log first. Use it from one
// thread at a time.
class OlderHistorySender {
 public:
  // For a replica that keeps `keep_ms` of history, and whose log begins at `first_position`.
  OlderHistorySender(Engine& engine, uint64_t first_position, uint64_t keep_ms);

  // Nothing once all has been sent, or the rest cannot be read.
  std::optional<OlderHistory> Next();

 private:
  bool BeginSpan();
  // After the end of a span's log or snapshot. Returns whether the span has more.
  bool ContinueSpan();

  Engine& engine_;
  const RecordSource source_;
  const uint64_t keep_ms_;
  uint64_t end_position_;  // of the span that is being sent; 0 if no more is wanted
  uint64_t snapshot_position_ = 0;
  bool is_last_span_ = false;
  absl::flat_hash_set<uint64_t> changed_;  // the ids of those worlds
  bool in_snapshot_ = false;
  std::optional<RecordScanner> scanner_;
};

// The replica's side. Use it from one thread.
class OlderHistoryReceiver {
 public:
  explicit OlderHistoryReceiver(Engine& engine) : engine_(engine) {}

  void Ask(FollowRequest& hello) const;
  // A span that cannot be stored is left out, since following the primary matters more.
  void Take(const OlderHistory& message);

 private:
  absl::Status Store(const OlderHistory& message);

  Engine& engine_;
  DataDirectory::Extent joins_;
  std::unique_ptr<PendingFile> snapshot_;
  std::unique_ptr<PendingFile> log_;  // null unless a span is being stored
};

}  // namespace slotstore::internal
