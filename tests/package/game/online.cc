// Writes an object through slotstore::client and reads it from a mirror: online HOST:PORT
#include <iostream>

#include "slotstore/client/client.h"
#include "slotstore/client/mirror.h"

struct Enemy {
  int64_t hp;
};

absl::Status Play(const slotstore::Client& client) {
  SLOTSTORE_RETURN_IF_ERROR(client.CreatePool({"enemies", slotstore::FixedType<Enemy>()}).status());
  SLOTSTORE_RETURN_IF_ERROR(client.Create("enemies", Enemy{.hp = 30}).status());

  slotstore::Mirror mirror(client);
  SLOTSTORE_RETURN_IF_ERROR(mirror.Sync());
  for (auto [handle, enemy] : mirror.pool<Enemy>("enemies")) {
    std::cout << "the orc has " << enemy.hp << " hp\n";
  }
  return absl::OkStatus();
}

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  const std::chrono::minutes patience(1);
  const absl::Status status =
      Play(slotstore::Client(argv[1], {.timeout = patience, .connect_timeout = patience}));
  if (!status.ok()) std::cerr << status << "\n";
  return status.ok() ? 0 : 1;
}
