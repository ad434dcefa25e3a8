#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <stop_token>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/server/api/requests.h"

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
  AdmittedCall(Engine& engine, std::unique_ptr<Caller> caller, Quota::Place place)
      : caller_(std::move(caller)),
        place_(std::move(place)),
        requests_(engine, *caller_, ended_.get_token()) {}

  Requests& requests() { return requests_; }

  // The client has cancelled the call, or is gone. Its place is free at once, work that has not
  // begun is skipped, and whatever it waits for answers it within a moment.
  void End();

 private:
  const std::unique_ptr<Caller> caller_;
  Quota::Place place_;
  std::stop_source ended_;
  Requests requests_;
};

}  // namespace slotstore::internal
