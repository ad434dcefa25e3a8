// Two clients in sync, from docs/guides/multiplayer.md. Like slotctl, it reads SLOTSTORE_SERVER.
#include <cstdlib>
#include <iostream>

#include "slotstore/client/mirror.h"
#include "slotstore/client/session.h"

using slotstore::Client;
using slotstore::Session;

struct Player {
  int x, y;
};

absl::StatusOr<slotstore::Handle<Player>> Join(const Session& session, Player player) {
  return session.client().Create("players", player,
                                 {.owner = session.id(), .destroy_with_owner = true});
}

absl::Status Show(const char* who, slotstore::Mirror& mirror) {
  SLOTSTORE_RETURN_IF_ERROR(mirror.Sync());  // in a game loop: mirror.Poll() once a frame
  std::cout << who << " sees";
  for (auto [handle, player] : mirror.pool<Player>("players")) {
    std::cout << " " << handle << " at (" << player.x << "," << player.y << ")";
  }
  std::cout << "\n";
  return absl::OkStatus();
}

absl::Status Play(const char* address) {
  SLOTSTORE_ASSIGN_OR_RETURN(const Client match, Client(address).CreateWorld("duel"));
  SLOTSTORE_RETURN_IF_ERROR(match.CreatePool({"players", slotstore::FixedType<Player>()}).status());

  // Each player has a connection, a session and a mirror, as if on a machine of their own.
  SLOTSTORE_ASSIGN_OR_RETURN(Session alice, Session::Open(Client(address, {.world = "duel"})));
  SLOTSTORE_ASSIGN_OR_RETURN(Session bob, Session::Open(Client(address, {.world = "duel"})));
  slotstore::Mirror alice_view(alice.client());
  slotstore::Mirror bob_view(bob.client());

  SLOTSTORE_ASSIGN_OR_RETURN(const auto knight, Join(alice, {.x = 0, .y = 0}));
  SLOTSTORE_RETURN_IF_ERROR(Join(bob, {.x = 9, .y = 9}).status());
  SLOTSTORE_RETURN_IF_ERROR(alice.client().Update(knight, {.x = 1, .y = 0}).status());
  SLOTSTORE_RETURN_IF_ERROR(Show("Alice", alice_view));
  SLOTSTORE_RETURN_IF_ERROR(Show("Bob", bob_view));

  const absl::Status shove = bob.client().Update(knight, {.x = 5, .y = 5}).status();
  std::cout << "Bob moves Alice: " << slotstore::ReasonName(slotstore::ReasonOf(shove)) << "\n";

  SLOTSTORE_RETURN_IF_ERROR(alice.Close());
  SLOTSTORE_RETURN_IF_ERROR(Show("Alice has left. Bob", bob_view));
  return match.DropWorld("duel");
}

int main() {
  const char* address = std::getenv("SLOTSTORE_SERVER");
  const absl::Status status = Play(address != nullptr ? address : "127.0.0.1:7411");
  if (!status.ok()) std::cerr << "error: " << status.message() << "\n";
  return status.ok() ? 0 : 1;
}
