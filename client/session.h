#pragma once

#include <cstdint>
#include <memory>

#include <absl/status/statusor.h>

#include "slotstore/client/client.h"

namespace slotstore {

// A lease on a world, kept alive by a thread of its own. It owns objects and reserved handles, and
// outlasts a disconnect shorter than its time to live, a restart and a promotion. Thread-safe.
class Session {
 public:
  static absl::StatusOr<Session> Open(const Client& client, const SessionOptions& options = {});
  Session(Session&&) noexcept;
  Session& operator=(Session&&) noexcept;
  // Closes it. If the server does not answer within a second, it is left to lapse.
  ~Session();

  // What an owner is, in CreateOptions and Attributes.
  uint64_t id() const;
  // Its writes are the session's. Once the world has a new history id they fail with
  // HISTORY_CHANGED, also after AcceptNewHistory.
  const Client& client() const;
  // OK while its renewals work. SESSION_ENDED, HISTORY_CHANGED and WORLD_NOT_FOUND are final; after
  // any other error it keeps trying.
  absl::Status status() const;
  // Ends it now: its objects are destroyed or released, and its reserved handles go stale.
  absl::Status Close();

 private:
  class Impl;
  explicit Session(std::unique_ptr<Impl> impl);

  std::unique_ptr<Impl> impl_;
};

}  // namespace slotstore
