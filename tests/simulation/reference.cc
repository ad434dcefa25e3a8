#include "slotstore/tests/simulation/reference.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/attribute_table.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/tests/simulation/records.h"
#include "slotstore/tests/simulation/rules.h"

namespace slotstore::simulation {

using internal::Concat;

namespace {

std::string NameOf(uint64_t handle) { return ToString(AnyHandle::FromBits(handle)); }

void SetAttributes(const Attributes& attributes, Object& object) {
  object.zone = attributes.zone;
  object.owner = attributes.owner;
  object.player = attributes.player;
  object.expires_unix_ms = attributes.expires_unix_ms;
}

// A document starts with {"n":NUMBER, and each patch here ends with that member's new value.
std::string Patched(const std::string& document, std::string_view patch) {
  const size_t end = patch.find_last_of("0123456789") + 1;
  const size_t start = patch.rfind(':', end) + 1;
  return Concat(R"({"n":)", patch.substr(start, end - start), document.substr(document.find(',')));
}

// The tags of the objects that only `version` has.
std::multiset<std::string> TagsBeyond(const Version& version, const Version& other) {
  std::multiset<std::string> tags;
  for (const auto& [handle, object] : version.objects) {
    if (!other.objects.contains(handle)) tags.insert(TagOf(object.value));
  }
  return tags;
}

}  // namespace

std::string TagOf(std::string_view value) {
  const size_t start = value.find('<');
  return std::string(value.substr(start, value.find('>', start) + 1 - start));
}

Objects ObjectsOf(const internal::World& world) {
  Objects objects;
  for (const auto& pool : world.pools()) {
    pool->ForEachHandle([&](AnyHandle handle) {
      Object& object = objects[handle.bits()];
      pool->values().AppendTo(world.Find(handle), object.value);
      object.name = pool->NameAt(handle.index());
      SetAttributes(world.AttributesOf(handle), object);
    });
  }
  return objects;
}

std::string Difference(const Objects& expected, const Objects& actual) {
  const auto text = [](const Object& object) {
    return Concat(internal::Quote(object.value), " named ", internal::Quote(object.name),
                  " in zone ", object.zone, " of session ", object.owner, " until ",
                  object.expires_unix_ms, " for player ", object.player);
  };
  for (const auto& [handle, object] : expected) {
    const auto found = actual.find(handle);
    if (found == actual.end()) return Concat(NameOf(handle), " is missing");
    if (found->second != object)
      return Concat(NameOf(handle), " is ", text(found->second), ", not ", text(object));
  }
  for (const auto& [handle, object] : actual) {
    if (!expected.contains(handle)) return Concat(NameOf(handle), " should not be there");
  }
  return "";
}

void Version::Apply(const v1::Change& change) {
  revision = change.revision();
  for (const v1::Effect& effect : change.effects()) {
    internal::ValueReader created(effect.created().values());
    for (int i = 0; i < effect.created().handles_size(); ++i) {
      Object& object = objects[effect.created().handles(i)] = {std::string(created.Next())};
      if (i < effect.created().names_size()) object.name = effect.created().names(i);
      reserved.erase(effect.created().handles(i));
      SetAttributes(internal::AttributesAt(effect.created().attributes(), i), object);
    }
    internal::ValueReader updated(effect.updated().values());
    for (const uint64_t handle : effect.updated().handles())
      objects.at(handle).value = updated.Next();
    internal::ValueReader patches(effect.patched().patches());
    for (const uint64_t handle : effect.patched().handles())
      objects.at(handle).value = Patched(objects.at(handle).value, patches.Next());
    const v1::AttributesSet& set = effect.attributes_set();
    for (int i = 0; i < set.handles_size(); ++i)
      SetAttributes(internal::AttributesAt(set.attributes(), i), objects.at(set.handles(i)));
    for (const uint64_t handle : effect.destroyed().handles()) objects.erase(handle);
    for (int i = 0; i < effect.renamed().handles_size(); ++i)
      objects.at(effect.renamed().handles(i)).name = effect.renamed().names(i);

    if (effect.pool_created().pool().name() == "records")
      record_fields = effect.pool_created().pool().fields();
    if (effect.has_pool_migrated()) {
      record_fields = effect.pool_migrated().pool().fields();
      for (auto& [handle, object] : objects) {
        if (AnyHandle::FromBits(handle).pool() != effect.pool_migrated().pool().id()) continue;
        const char n = object.value[ShapeOfSize(object.value.size()).n_offset];
        object.value = ShapeOfFields(record_fields).Record(TagOf(object.value), n);
      }
    }
    if (effect.has_pool_created())
      pools[effect.pool_created().pool().id()] = effect.pool_created().pool().name();
    if (effect.has_pool_cleared() || effect.has_pool_dropped()) {
      const uint32_t id =
          effect.has_pool_cleared() ? effect.pool_cleared().id() : effect.pool_dropped().id();
      std::erase_if(objects,
                    [&](const auto& each) { return AnyHandle::FromBits(each.first).pool() == id; });
      if (effect.has_pool_dropped()) read_rules.erase(pools.extract(id).mapped());
    }
    if (effect.has_rules_set()) read_rules[effect.rules_set().pool()] = effect.rules_set().read();
    reserved.insert(effect.reserved().handles().begin(), effect.reserved().handles().end());
    if (effect.has_session_opened()) sessions.insert(effect.session_opened().id());
    if (effect.has_session_closed()) sessions.erase(effect.session_closed());
  }
}

Objects Version::Selected(const internal::Selection& selection) const {
  Objects selected = objects;
  std::erase_if(selected, [&](const auto& each) {
    return !selection.FollowsPool(pools.at(AnyHandle::FromBits(each.first).pool())) ||
           !selection.KeepsZone(each.second.zone);
  });
  for (const v1::Query& query : selection.queries()) {
    for (const uint64_t handle : Found(query)) selected[handle] = objects.at(handle);
  }
  return selected;
}

Version Version::VisibleToPlayer() const {
  Version shown = *this;
  std::erase_if(shown.objects, [&](const auto& each) {
    const auto rule = read_rules.find(pools.at(AnyHandle::FromBits(each.first).pool()));
    return rule == read_rules.end() ||
           !std::ranges::find(kReadRules, rule->second, &ReadRule::text)->shows(each.second);
  });
  return shown;
}

std::vector<uint64_t> Version::Found(const v1::Query& query) const {
  const int least = std::stoi(query.where().substr(std::string_view("n >= ").size()));
  std::set<std::pair<int, uint64_t>> ordered;
  for (const auto& [handle, object] : objects) {
    if (pools.at(AnyHandle::FromBits(handle).pool()) != query.pool()) continue;
    const int n = std::stoi(object.value.substr(object.value.find(':') + 1));
    if (n >= least) ordered.emplace(-n, handle);
  }
  std::vector<uint64_t> found;
  for (const auto& [negated, handle] : ordered) {
    if (query.limit() == 0 || found.size() < query.limit()) found.push_back(handle);
  }
  return found;
}

void Reference::ReadLog() {
  Server* primary = group_.server(group_.primary());
  if (primary == nullptr) return;
  if (!cursor_) Attach(*primary->engine());
  do {
    const auto entries = cursor_->Read();
    if (!entries.ok())
      return loop_.Fail("the primary's log has a gap: " + entries.status().ToString());
    for (const internal::Journal::Entry& entry : *entries) Take(*entry.record);
  } while (!cursor_->caught_up());
}

// A server has just become the primary, and so decides where the log goes on.
void Reference::Attach(internal::Engine& engine) {
  const internal::Epoch epoch = engine.state()->epoch_history().epochs().back();
  const uint64_t first = epoch.first_position();
  epoch_id_ = epoch.id();
  if (!epoch.lossy() && observed_position_ >= first)
    loop_.Fail(Concat("record ", observed_position_,
                      " was acknowledged, and the new primary's log ends at ", first - 1));
  log_.resize(std::min<size_t>(log_.size(), first));
  std::erase_if(requests_, [&](const auto& each) { return each.second >= first; });
  group_.confirmed_position = std::min(group_.confirmed_position, first - 1);
  if (epoch.lossy()) {
    ++lossy_promotions_;
    observed_position_ = 0;
  } else {
    // Revisions that nobody saw are made anew, under the same numbers and with the same handles.
    for (auto& [id, history] : histories_) {
      const auto lost = [&](uint64_t position) { return position >= first && !history.superseded; };
      std::erase_if(history.versions,
                    [&](const auto& each) { return lost(each.second->position); });
      std::erase_if(history.births, [&](const auto& each) { return lost(each.second.position); });
    }
  }
  cursor_ = std::make_unique<internal::Cursor>(
      engine.journal(),
      internal::Cursor::Options{
          .horizon = internal::Horizon::kStored, .from_position = log_.size(), .wake = [] {}});
}

void Reference::Take(const internal::Record& record) {
  const uint64_t position = record.position();
  Step step = log_.back();
  step.receipt.reset();
  if (record.has_receipt()) {
    step.receipt = record.receipt();
    const auto [earlier, added] = requests_.emplace(
        std::pair(record.receipt().key_low(), record.receipt().key_high()), position);
    if (refused_.contains(earlier->first))
      loop_.Fail(Concat("record ", position, " carries out a request that was refused"));
    if (!added)
      loop_.Fail(Concat("records ", earlier->second, " and ", position, " carry out one request"));
  }
  if (record.has_change()) {
    v1::Change change;
    change.ParseFromString(record.change());
    Version version = *step.worlds.at(record.world_id());
    if (change.revision() != version.revision + 1)
      loop_.Fail(Concat("record ", position, " skips a revision"));
    loop_.Trace(Concat("record ", position, " of ", version.world, ": ",
                       change.ShortDebugString().substr(0, 600)));
    for (const v1::Effect& effect : change.effects()) {
      for (const uint64_t handle : effect.created().handles()) {
        if (histories_[version.history_id].births.contains(handle))
          loop_.Fail(Concat("record ", position, " issues ", NameOf(handle), " a second time"));
      }
    }
    version.Apply(change);
    std::vector<std::string>& events = version.events.emplace();
    for (const v1::Event& event : record.events()) {
      if (event.topic() == "public") events.push_back(event.value());
    }
    if (record.had_events() && record.events().empty()) version.events.reset();
    const Version& before = *step.worlds.at(record.world_id());
    const std::string problem = step.transfers.Take(
        record.world_id(), change, TagsBeyond(before, version), TagsBeyond(version, before));
    if (!problem.empty()) loop_.Fail(Concat("in record ", position, ", ", problem));
    if (std::ranges::any_of(change.effects(), &v1::Effect::has_pool_migrated))
      loop_.Count("migrations");
    step.worlds[record.world_id()] = Keep(std::move(version), position);
  } else if (record.has_world_dropped()) {
    loop_.Trace(Concat("record ", position, " drops ", step.worlds.at(record.world_id())->world));
    step.worlds.erase(record.world_id());
    step.transfers.Forget(record.world_id());
  } else if (record.has_epoch()) {
    loop_.Trace(
        Concat("record ", position, " begins an epoch", record.epoch().lossy() ? ", lossy" : ""));
    step.loads.clear();
    if (record.epoch().lossy()) BeginNewHistories(step, position);
  } else {
    TakeLoad(record, step);
  }
  log_.push_back(std::move(step));
}

void Reference::BeginNewHistories(Step& step, uint64_t position) {
  for (auto& [id, history] : histories_) history.superseded = true;
  const auto state = group_.server(group_.primary())->engine()->state();
  for (auto& [id, version] : step.worlds) {
    Version renamed = *version;
    renamed.history_id = state->worlds().Describe(id).value().history_id;
    if (histories_.contains(renamed.history_id))
      loop_.Fail("a world keeps its history id though writes were lost");
    version = Keep(std::move(renamed), position);
  }
}

void Reference::TakeLoad(const internal::Record& record, Step& step) {
  const uint64_t load_id =
      record.load_part().load_id() | record.load_end().load_id() | record.world_created().load_id();
  const auto load = step.loads.extract(load_id);
  Version version = load ? *load.mapped() : Version();
  if (record.has_load_part()) {
    v1::Change part;
    part.ParseFromString(record.load_part().content());
    version.Apply(part);
    step.loads[load_id] = std::make_shared<const Version>(std::move(version));
    return;
  }
  if (record.has_world_created()) {
    version.world = record.world_created().name();
    version.history_id = record.world_created().history_id();
  } else if (record.load_end().applied()) {
    const Version& replaced = *step.worlds.at(record.world_id());
    version.world = replaced.world;
    version.history_id = record.load_end().history_id();
    version.revision = version.load_revision = record.revision();
    version.sessions = replaced.sessions;
    if (!record.load_end().takes_rules()) version.read_rules = replaced.read_rules;
    std::erase_if(version.read_rules, [&](const auto& rule) {
      return std::ranges::none_of(version.pools,
                                  [&](const auto& pool) { return pool.second == rule.first; });
    });
    step.transfers.Forget(record.world_id());
    for (auto& [handle, object] : version.objects) {
      if (version.history_id == replaced.history_id && replaced.objects.contains(handle))
        object.owner = replaced.objects.at(handle).owner;
    }
  } else {
    return;
  }
  loop_.Trace(Concat("record ", record.position(), " gives ", version.world, " revision ",
                     version.revision, " of history ", version.history_id));
  step.worlds[record.world_id()] = Keep(std::move(version), record.position());
}

VersionPtr Reference::Keep(Version version, uint64_t position) {
  version.position = position;
  History& history = histories_[version.history_id];
  for (const auto& [handle, object] : version.objects) {
    const std::string tag = TagOf(object.value);
    const Birth& birth = history.births.try_emplace(handle, Birth{tag, position}).first->second;
    if (birth.tag != tag)
      loop_.Fail(Concat(NameOf(handle), " named ", birth.tag, " and now names ", tag));
  }
  const auto kept = std::make_shared<const Version>(std::move(version));
  if (!history.versions.emplace(kept->revision, kept).second)
    loop_.Fail(Concat("revision ", kept->revision, " of ", kept->world, " is made twice"));
  return kept;
}

VersionPtr Reference::Observed(const v1::Header& header, const Reply& reply) {
  History& history = histories_[header.history_id()];
  const auto found = history.versions.find(header.revision());
  if (found == history.versions.end()) {
    loop_.Fail(Concat("a reply shows revision ", header.revision(), " of history ",
                      header.history_id(), ", which no primary has stored, or which was lost"));
    return nullptr;
  }
  const VersionPtr version = found->second;
  if (version->position > reply.confirmed_position)
    loop_.Fail(Concat("record ", version->position, " is visible before the standby has it"));
  if (history.superseded) return version;
  observed_position_ = std::max(observed_position_, version->position);
  VersionPtr& latest = latest_observed_[version->world];
  if (!latest || histories_[latest->history_id].superseded || latest->position < version->position)
    latest = version;
  return version;
}

VersionPtr Reference::PickEarlier(const Version& version) {
  const auto& versions = histories_.at(version.history_id).versions;
  auto earlier = versions.find(version.revision);
  for (uint64_t steps = loop_.Below(30); steps > 0 && earlier != versions.begin(); --steps)
    --earlier;
  return earlier->second;
}

std::optional<std::vector<std::string>> Reference::EventsAfter(uint64_t revision,
                                                               const Version& last) const {
  const auto& versions = histories_.at(last.history_id).versions;
  std::vector<std::string> events;
  for (auto each = versions.upper_bound(revision); each != versions.upper_bound(last.revision);
       ++each) {
    const std::optional<std::vector<std::string>>& own = each->second->events;
    if (!own) return std::nullopt;
    events.insert(events.end(), own->begin(), own->end());
  }
  return events;
}

std::vector<VersionPtr> Reference::Present() const {
  std::vector<VersionPtr> worlds;
  for (const auto& [id, version] : log_.back().worlds) worlds.push_back(version);
  return worlds;
}

void Reference::CheckReceipts(size_t number) {
  internal::Engine& engine = *group_.server(number)->engine();
  const auto state = engine.state();
  const internal::EpochHistory epoch_history = state->epoch_history();
  // Otherwise its log may end in records that the group has given up.
  if (epoch_history.epochs().empty() || epoch_history.epochs().back().id() != epoch_id_) return;
  for (const auto& [key, position] : requests_) {
    if (position > engine.journal().last()) continue;
    const auto found = state->receipts().Find(*log_[position].receipt, 0);
    if (!found.ok() || !*found)
      loop_.Fail(Concat("server ", number, " has record ", position,
                        " without its receipt, so a retry would repeat it"));
  }
}

}  // namespace slotstore::simulation
