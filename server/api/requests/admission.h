#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <stop_token>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/server/access/player_accounts.h"
#include "slotstore/server/api/requests/requests.h"

namespace slotstore::internal {

// A limit on how many things of one kind are open at once. Thread-safe.
class Quota {
  struct GiveBack {
    void operator()(Quota* quota) const { --quota->taken_; }
  };

 public:
  // One of those things. The quota outlives it.
  using Place = std::unique_ptr<Quota, GiveBack>;

  // `what` names them in the error, as in "open calls".
  Quota(size_t limit, std::string what) : limit_(limit), what_(std::move(what)) {}

  // UNAVAILABLE if all are taken.
  absl::StatusOr<Place> Take();

 private:
  const size_t limit_;
  const std::string what_;
  std::atomic<size_t> taken_ = 0;
};

// A call that the server has let in. Keep it until the call has been answered.
class AdmittedCall {
 public:
  // The last two count it against a player's limits.
  AdmittedCall(Engine& engine, std::shared_ptr<const Caller> caller, CallOrigin origin,
               Quota::Place place, PlayerAccount::Use use, PlayerAccount::Hold hold)
      : caller_(std::move(caller)),
        origin_(std::move(origin)),
        place_(std::move(place)),
        use_(use),
        hold_(std::move(hold)),
        requests_(engine, *caller_, ended_.get_token()) {
    requests_.details().address = origin_.address;
    requests_.details().traceparent = origin_.traceparent;
  }

  Requests& requests() { return requests_; }

  // For each of its requests, before that is decoded. It fails as PlayerAccount::Meter does.
  absl::Status Meter(size_t bytes);
  // For each of its responses.
  void CountReply(size_t bytes);

  // The client has cancelled the call, or is gone. Its place is free at once, work that has not
  // begun is skipped, and whatever it waits for answers it within a moment.
  void End();

 private:
  const std::shared_ptr<const Caller> caller_;
  const CallOrigin origin_;
  Quota::Place place_;
  const PlayerAccount::Use use_;
  PlayerAccount::Hold hold_;
  std::stop_source ended_;
  Requests requests_;
};

}  // namespace slotstore::internal
