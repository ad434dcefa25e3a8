// How a world's past goes with it to another group. It is sent as the world's whole content at the
// oldest revision, and then each change, with the whole content again now and then. The receiver
// logs these parts, and reads history from its log.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>

#include "slotstore/server/engine/engine.h"

namespace slotstore::internal {

class MovedHistorySender {
 public:
  // Sends a record with a history part, or with null only a sign of life.
  using Send = std::function<absl::Status(Record*)>;

  // The receiver keeps `keep_ms` of history.
  MovedHistorySender(Engine& engine, uint64_t keep_ms, Send send)
      : engine_(engine), keep_ms_(keep_ms), send_(std::move(send)) {}

  // Sends what is still missing up to `present`, which is committed. It fails only as `send` does.
  // While the world is `paused`, it sends no more than it has to.
  absl::Status SendUpTo(const Present& present, bool paused);
  // Why the world moves without its history, if it does.
  const absl::Status& problem() const { return problem_; }

 private:
  absl::Status Begin(const Present& present);
  absl::Status SendPart(const Record& record);
  // Without `with_content` it tells only the history id.
  absl::Status SendWorld(bool with_content);
  absl::Status SendHeartbeat();

  Engine& engine_;
  const uint64_t keep_ms_;
  const Send send_;
  std::unique_ptr<PastReader> reader_;
  absl::Status problem_;
  uint64_t history_id_ = 0;  // as the receiver knows it
  size_t content_bytes_ = 0;
  size_t change_bytes_ = 0;  // since the content was last sent
  Time last_sent_;
};

class MovedHistoryReceiver {
 public:
  explicit MovedHistoryReceiver(Engine& engine);

  // Logs a record with a history part. It waits if the group is not keeping up.
  absl::Status Take(Record record);
  // For the record that creates the world. Nothing unless the history leads up to `revision`.
  std::optional<MovedHistory> Finish(uint64_t revision) const;

 private:
  Journal& journal_;
  const uint64_t primary_epoch_;
  MovedHistory history_;
  std::optional<MovedHistory::Start> start_;  // whose content may follow
  uint64_t revision_ = 0;
  size_t unconfirmed_bytes_ = 0;
};

}  // namespace slotstore::internal
