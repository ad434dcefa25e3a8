#pragma once

#include <memory>
#include <optional>
#include <string>

#include "slotstore/server/replication/replica_feed.h"
#include "slotstore/server/replication/replica_session.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {

// Connects the replica to the primary, passes on all that it lacks, and disconnects it again.
inline void Replicate(SteppedServer& primary, SteppedServer& replica) {
  std::optional<internal::ReplicaFeed> feed;
  internal::ReplicaSession session(replica.engine(),
                                   [&](uint64_t stored) { feed->Acknowledge(stored); });
  bool woken = true;
  feed.emplace(primary.engine(), session.Hello(), AllowReplica, [&] { woken = true; });
  while (std::exchange(woken, false)) {
    primary.engine().log_writer().Flush();
    internal::FollowResponse response;
    const std::optional<std::string> message = Must(feed->Next());
    if (!message || !response.ParseFromString(*message)) continue;
    woken = true;
    Must(session.Take(std::move(response)));
    replica.engine().log_writer().Flush();
  }
}

}  // namespace slotstore::test
