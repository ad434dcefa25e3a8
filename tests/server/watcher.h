#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <gtest/gtest.h>

#include "slotstore/server/watch/watch.h"
#include "slotstore/tests/server/stepped_server.h"

namespace slotstore::test {

// A watcher that checks the promise as it goes: whole revisions in order, or an announced snapshot.
class Watcher {
 public:
  Watcher(SteppedServer& server, const v1::WatchRequest& request)
      : watch_(server.engine(), request, AllowWatch, [this] { woken_ = true; }),
        revision_(request.after_revision()) {}

  absl::Status Drain() {
    for (woken_ = true; std::exchange(woken_, false);) {
      SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<std::string> message, watch_.Next());
      v1::WatchResponse response;
      if (!message || !response.ParseFromString(*message)) continue;
      woken_ = true;
      received += *message;
      if (response.snapshot().first()) causes.push_back(response.snapshot().cause());
      for (const v1::Change& change : response.changes()) {
        EXPECT_EQ(change.revision(), ++revision_);
        changes.push_back(change);
      }
      revision_ = response.header().revision();
    }
    return absl::OkStatus();
  }
  uint64_t revision() const { return revision_; }

  std::vector<v1::SnapshotPart::Cause> causes;
  std::vector<v1::Change> changes;
  std::string received;  // all the messages' bytes

 private:
  bool woken_ = false;
  internal::Watch watch_;
  uint64_t revision_;
};

inline v1::WatchRequest After(SteppedServer& server, uint64_t revision) {
  v1::WatchRequest request;
  request.set_history_id(server.HeaderNow().history_id());
  request.set_after_revision(revision);
  return request;
}

}  // namespace slotstore::test
