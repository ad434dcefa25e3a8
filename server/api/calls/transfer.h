// The side of a transfer that the objects leave, which sees it through. docs/design.md describes
// the protocol.
#pragma once

#include <chrono>
#include <cstdint>
#include <set>
#include <stop_token>

#include <absl/status/statusor.h>

#include "slotstore/server/api/requests/backend.h"
#include "slotstore/server/api/requests/requests.h"
#include "slotstore/v1/savegames.pb.h"

namespace slotstore::internal {

// It waits for both worlds, so it needs a thread of its own.
absl::StatusOr<v1::TransferResponse> Transfer(const Backend& backend, Requests& requests,
                                              const v1::TransferRequest& request);

// Finishes or undoes, on a primary, the transfers that no call is seeing through: those of a caller
// that went away, of a server that failed, or to a world that did not answer.
class TransferRecovery {
 public:
  // The pause between two rounds.
  static constexpr auto kInterval = std::chrono::milliseconds(200);

  explicit TransferRecovery(const Backend& backend) : backend_(backend) {}

  // Tries each such transfer once. It waits for other servers, so it needs a thread of its own.
  // Stopping the engine ends its waits.
  void RunRound();

 private:
  void Recover(const std::string& world, std::set<uint64_t>& unfinished);

  const Backend backend_;
  std::set<uint64_t> unfinished_;  // in the last round, so that each is logged once
};

}  // namespace slotstore::internal
