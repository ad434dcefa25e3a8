// A session that keeps itself alive, so that a player's objects end when the player is gone.
#pragma once

#include <cstdint>
#include <memory>

#include <absl/status/statusor.h>

#include "slotstore/client/client.h"

namespace slotstore {

// A lease on a world, which a thread of its own renews four times in each time to live. A session
// owns objects and reserved handles. It outlasts a disconnect that is shorter than its time to
// live, a restart of the server, and the promotion of a replica that keeps the world's history id.
//
// All calls but moving and destroying it may be made from several threads at once.
class Session {
 public:
  // Opens or resumes a session in the client's world, and returns it. It keeps a copy of `client`,
  // so it may outlive that. Fails as Client::OpenSession does.
  static absl::StatusOr<Session> Open(const Client& client, const SessionOptions& options = {});

  // After a move, the source may only be destroyed or assigned to. Assigning to a session closes
  // the one that it held.
  Session(Session&&) noexcept;
  Session& operator=(Session&&) noexcept;

  // Closes the session. If the server does not answer within a second, the session is left to
  // lapse.
  ~Session();

  // Returns the session's id, which is what `owner` means in CreateOptions and Attributes.
  uint64_t id() const;

  // Returns a client whose writes are made as this session. The reference lasts as long as the
  // session. Once the session has ended, those writes fail with SESSION_ENDED. Once the world has a
  // new history id they fail with HISTORY_CHANGED, even after AcceptNewHistory.
  const Client& client() const;

  // Returns OK while the renewals work, and otherwise the error of the latest. It makes no call
  // itself. SESSION_ENDED, HISTORY_CHANGED and WORLD_NOT_FOUND are final; after any other error the
  // session keeps trying. After Close has ended the session, it returns SESSION_ENDED.
  absl::Status status() const;

  // Ends the session now. Its objects are destroyed or lose their owner, as their
  // `destroy_with_owner` says, and its reserved handles go stale. Returns OK also if the session
  // had already ended. After any other error of Client::CloseSession the renewals go on, and Close
  // may be called again.
  absl::Status Close();

 private:
  class Impl;
  explicit Session(std::unique_ptr<Impl> impl);

  std::unique_ptr<Impl> impl_;
};

}  // namespace slotstore
