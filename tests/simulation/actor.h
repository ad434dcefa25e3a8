#pragma once

#include <functional>
#include <memory>
#include <string>

#include "slotstore/tests/simulation/reference.h"

namespace slotstore::simulation {

inline constexpr const char* kStore = "/slotstore.v1.Store/";

// What the simulated clients share. They live in one process, which never pauses or crashes.
struct Clients {
  // A world that some client has seen, or null if there is none yet.
  VersionPtr PickWorld() {
    return reference.latest_observed().empty() ? nullptr
                                               : loop.Pick(reference.latest_observed()).second;
  }
  // Nearly always the primary.
  size_t PickServer() { return loop.OneIn(20) ? loop.Below(Group::kSize) : group.primary(); }

  // The admin's, the scoped one or the player's.
  std::string PickToken() {
    return loop.OneIn(2) ? kAdminToken : loop.OneIn(2) ? kScopedToken : player_token;
  }
  // What there is to see of `version` for the caller with this token, if rules apply to it.
  Version SeenBy(const std::string& token, const Version& version) const {
    return token == player_token ? version.VisibleToPlayer() : version;
  }

  EventLoop& loop;
  Group& group;
  Reference& reference;
  Process& process;
  // No more faults come, and the clients finish what they have begun.
  bool winding_down = false;
  const std::string player_token = PlayerJwt();
};

// A client that does one kind of thing, over and over.
class Actor {
 public:
  virtual ~Actor() = default;
  // While winding down: empty once it has finished, and otherwise what it still waits for.
  virtual std::string Unfinished() const = 0;
};

// Writes, and saves and loads. It retries each request until it has an answer, loses some of the
// answers, and now and then sends an old request again.
std::unique_ptr<Actor> NewWriter(Clients& clients);
// Reads from any server, and gives up on many of its calls.
std::unique_ptr<Actor> NewReader(Clients& clients);
// Reads earlier revisions, and the histories of objects, from any server.
std::unique_ptr<Actor> NewHistorian(Clients& clients);
// Keeps a mirror of a selection, across servers, disconnections and reselections.
std::unique_ptr<Actor> NewMirror(Clients& clients);
// Resumes a watch from some earlier revision, with the scoped token.
std::unique_ptr<Actor> NewLateWatcher(Clients& clients);
// Opens a session, renews it for a while, and abandons it.
std::unique_ptr<Actor> NewSessionHolder(Clients& clients);

// A whole answer: the messages of a stream are merged into one.
using Answered = std::function<void(const absl::Status&, const Reply&)>;

// Makes a call, and cancels it after `timeout`, which then gives DEADLINE_EXCEEDED. It checks that
// nothing sent to any but the admin holds a secret.
std::shared_ptr<Connection> Call(Clients& clients, size_t server, const std::string& method,
                                 const std::string& token, const google::protobuf::Message& request,
                                 Duration timeout, Answered answered);
void CheckNoSecret(Clients& clients, const std::string& token, std::string_view bytes);

}  // namespace slotstore::simulation
