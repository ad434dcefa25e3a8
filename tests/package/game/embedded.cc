// Uses each library behind slotstore::core.
#include <iostream>

#include "slotstore/core/json/store.h"
#include "slotstore/core/pool/pool.h"

struct Enemy {
  int64_t hp;
};

int main() {
  slotstore::json::Store store;
  const absl::StatusOr<slotstore::json::Value> level = store.Parse(R"({"orc":{"hp":30}})");
  if (!level.ok()) return 1;

  slotstore::Pool<Enemy> enemies;
  const auto orc = enemies.Create({.hp = level->view()["orc"]["hp"].AsInt64().value_or(0)});
  std::cout << "the orc has " << enemies[orc].hp << " hp\n";
  return 0;
}
