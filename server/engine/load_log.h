#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <string>

#include "slotstore/server/engine/engine.h"

namespace slotstore::internal {

// A world's content on its way into a primary's log, in parts, while all else goes on. One small
// record then puts it to use; without that it is discarded. No snapshot can begin meanwhile.
class LoadLog {
 public:
  // Its waits end early once `ended` says so.
  explicit LoadLog(Engine& engine, std::stop_token ended = {});
  LoadLog(const LoadLog&) = delete;
  ~LoadLog();

  uint64_t id() const { return id_; }
  // Logs a load part, giving it the id, or receipts. It waits if the group is not keeping up.
  absl::Status Add(Record record);
  // Logs the record that uses the content.
  absl::StatusOr<RecordPtr> Finish(Record record);
  // The same for a record that creates a world, which then holds `content`.
  absl::Status CreateWorld(Catalog::Transaction& transaction, Record created,
                           std::unique_ptr<World> content);

 private:
  Journal& journal_;
  const std::shared_ptr<State> state_;
  const std::stop_token ended_;
  const uint64_t id_;
  // A new epoch discards the parts before it, so none may follow one.
  const uint64_t primary_epoch_;
  std::deque<uint64_t> in_flight_;
  bool finished_ = false;
};

}  // namespace slotstore::internal
