// All that a guest may do. The login signs `auth.sub`, `auth.number` and `auth.name`.
#include "rules.h"

#include <absl/strings/str_format.h>

#include "records.h"

namespace arena {
namespace {

std::string IsOnMap(std::string_view point) {
  return absl::StrFormat("%1$s.x >= 0 && %1$s.x < %2$d && %1$s.y >= 0 && %1$s.y < %3$d", point,
                         kWidth, kHeight);
}

}  // namespace

absl::Status AdmitGuests(const slotstore::Client& world) {
  slotstore::Batch batch;
  // What has no rule is refused, so a guest cannot write to these four.
  for (const char* pool : {"fighters", "sparks", "purses"})
    batch.SetPoolRules(pool, {.read = "true"});
  batch.SetPoolRules("loot", {.read = "holder == null"});

  // Names are unique in a world, so a rule that fixes `_name` allows one object for each guest.
  const std::string own_input =
      "_name == 'input/' + auth.sub && player == auth.number && purse == null && _owner != 0 && " +
      IsOnMap("goal");
  // To have an object end with its session, a guest needs the right to destroy it.
  const std::string own = "_player == auth.sub";
  batch.SetPoolRules("inputs",
                     {.read = own, .create = own_input, .update = own_input, .destroy = own});

  // A rule sees one object, so it cannot ask for a payment. It makes the bomb say who owes for it,
  // and the game server collects. An owner would keep the game server from writing the bomb.
  const std::string unpaid_bomb =
      "_name == 'bomb/' + auth.sub && unpaid_by == auth.number && fuse_ticks == 3 && "
      "_owner == 0 && " +
      IsOnMap("at");
  batch.SetPoolRules("bombs", {.read = "true", .create = unpaid_bomb});

  // What pages write above a guest's fighter. The game server has no use for it.
  batch.CreatePool({"labels", "json"});
  batch.SetPoolRules("labels", {.read = "true",
                                .create = "_name == 'label/' + auth.sub && "
                                          "_value == {'player': auth.number, 'name': auth.name}",
                                .destroy = own});
  return world.Commit(std::move(batch)).status();
}

}  // namespace arena
