// The README's C++ example: slotstore-quickstart [HOST:PORT]
#include <iostream>

#include "slotstore/client/mirror.h"

struct Enemy {
  float x, y;
  int hp;
};

absl::Status Play(const slotstore::Client& server) {
  SLOTSTORE_ASSIGN_OR_RETURN(const slotstore::Client match, server.CreateWorld("match-1"));
  SLOTSTORE_RETURN_IF_ERROR(match.CreatePool({"enemies", slotstore::FixedType<Enemy>()}).status());
  SLOTSTORE_ASSIGN_OR_RETURN(const auto orc, match.Create("enemies", Enemy{.hp = 30}));
  SLOTSTORE_RETURN_IF_ERROR(match.Update(orc, {.x = 4, .hp = 25}).status());

  slotstore::Mirror mirror(match);
  SLOTSTORE_RETURN_IF_ERROR(mirror.Sync());  // in a game loop: mirror.Poll() once a frame
  for (auto [handle, enemy] : mirror.pool<Enemy>("enemies")) {
    std::cout << handle << " has " << enemy.hp << " hp\n";
  }
  return server.DropWorld("match-1");
}

int main(int argc, char** argv) {
  const absl::Status status = Play(slotstore::Client(argc > 1 ? argv[1] : "127.0.0.1:7411"));
  if (!status.ok()) std::cerr << "error: " << status.message() << "\n";
  return status.ok() ? 0 : 1;
}
