// Three versions of a game, and one savegame that the first writes and the others load. A real game
// has only its latest struct; docs/guides/fields.md walks through them.
//
//   slotstore-three_versions SAVEGAME
#include <cstdint>
#include <iostream>
#include <string>

#include "slotstore/client/client.h"

namespace {

using slotstore::Client;

absl::Status PrintGoblin(const Client& world, const char* version) {
  SLOTSTORE_ASSIGN_OR_RETURN(
      const auto found, world.GetMany({slotstore::Target::Named("goblin")}, {.record_json = true}));
  std::cout << version << " " << ToString(found[0].handle) << " " << found[0].value << "\n";
  return absl::OkStatus();
}

namespace first {

struct Enemy {
  float x, y;
  int16_t hp = 100;
};
SLOTSTORE_FIELDS(Enemy, x, y, hp);

absl::Status Play(const std::string& path) {
  const Client world = Client::Local();
  SLOTSTORE_ASSIGN_OR_RETURN(const auto enemies, world.Pool<Enemy>("enemies"));
  SLOTSTORE_RETURN_IF_ERROR(enemies.Create({3, 4, 30}, {.name = "goblin"}).status());
  const slotstore::SaveLabel label{.game_version = "1.0", .title = "The cave"};
  SLOTSTORE_RETURN_IF_ERROR(world.Save(path, {.label = label}).status());
  return PrintGoblin(world, "1.0");
}

}  // namespace first

namespace second {

enum class Mood : uint8_t { kCalm, kAngry };
SLOTSTORE_ENUM(Mood, kCalm, kAngry);

struct Enemy {
  int32_t health = 100;
  float x, y;
  Mood mood = Mood::kCalm;
  slotstore::Handle<Enemy> target;
};
SLOTSTORE_FIELDS(Enemy, health, x, y, mood, target);

absl::Status Play(const std::string& path) {
  const Client world = Client::Local();
  const slotstore::Migration changes{.renames = {{"hp", "health"}}};
  SLOTSTORE_RETURN_IF_ERROR(world.Pool<Enemy>("enemies", changes).status());
  SLOTSTORE_RETURN_IF_ERROR(world.Load(path, {.migrate = true}).status());
  return PrintGoblin(world, "2.0");
}

}  // namespace second

namespace third {

struct Point {
  double x, y;
};
SLOTSTORE_FIELDS(Point, x, y);

struct Enemy {
  Point position;
  float health = 1;  // now a fraction of the most that it can have
  slotstore::Handle<Enemy> target;
};
SLOTSTORE_FIELDS(Enemy, position, health, target);

absl::Status ToFraction(const slotstore::OldObject& /*old*/, Enemy& enemy) {
  enemy.health /= 100;
  return absl::OkStatus();
}

absl::Status Play(const std::string& path) {
  const Client world = Client::Local();
  const slotstore::Migration changes{
      .renames = {{"hp", "health"}, {"x", "position.x"}, {"y", "position.y"}},
      .drops = {"mood"},
      .version = 1,
      .convert = slotstore::ConvertTo<Enemy>(ToFraction)};
  SLOTSTORE_RETURN_IF_ERROR(world.Pool<Enemy>("enemies", changes).status());
  const slotstore::LoadOptions options{.migrate = true, .migrations = {{"enemies", changes}}};
  SLOTSTORE_RETURN_IF_ERROR(world.Load(path, options).status());
  return PrintGoblin(world, "3.0");
}

}  // namespace third

absl::Status Run(const std::string& path) {
  SLOTSTORE_RETURN_IF_ERROR(first::Play(path));
  SLOTSTORE_ASSIGN_OR_RETURN(const slotstore::SaveInfo info, slotstore::ReadSaveInfo(path));
  std::cout << "menu: " << info.label.title << ", from " << info.label.game_version << "\n";
  SLOTSTORE_RETURN_IF_ERROR(second::Play(path));
  return third::Play(path);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) {
    std::cerr << "usage: slotstore-three_versions SAVEGAME\n";
    return 2;
  }
  const absl::Status status = Run(argv[1]);
  if (!status.ok()) std::cerr << "error: " << status.message() << "\n";
  return status.ok() ? 0 : 1;
}
