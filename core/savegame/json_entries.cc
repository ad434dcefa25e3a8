#include "slotstore/core/savegame/json_entries.h"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>

#include <absl/strings/escaping.h>
#include <absl/strings/numbers.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

class EntryReader {
 public:
  enum class Kind { kPool, kDroppedPool, kSlot };

  EntryReader(JsonCursor& cursor, SavegameBuilder& builder) : cursor_(cursor), builder_(builder) {}

  absl::Status ReadOrigin() {
    SaveHeader header;
    uint64_t revision = 0;
    uint64_t saved_unix_ms = 0;
    std::string history_text = "0";
    SLOTSTORE_RETURN_IF_ERROR(cursor_.ReadObject([&](const std::string& key) {
      if (key == "world") return String(*header.mutable_world());
      if (key == "revision") return Number(UINT64_MAX, revision);
      if (key == "saved_unix_ms") return Number(INT64_MAX, saved_unix_ms);
      if (key == "game_version") return String(*header.mutable_label()->mutable_game_version());
      if (key == "title") return String(*header.mutable_label()->mutable_title());
      if (key == "thumbnail") return Base64(*header.mutable_label()->mutable_thumbnail());
      return key == "history_id" ? String(history_text) : Unknown(key);
    }));
    uint64_t history_id = 0;
    if (!absl::SimpleAtoi(history_text, &history_id))
      return cursor_.Damaged("the history id is not a number");
    header.set_revision(revision);
    header.set_saved_unix_ms(saved_unix_ms);
    header.set_history_id(history_id);
    return builder_.Begin(std::move(header));
  }

  absl::Status ReadEntries(Kind kind) {
    return cursor_.ReadArray([&] {
      const size_t line = cursor_.line();
      // One entry to a part, so that an error can name its line.
      SLOTSTORE_RETURN_IF_ERROR(kind == Kind::kSlot ? ReadSlot()
                                                    : ReadPool(kind == Kind::kDroppedPool));
      const absl::Status status = builder_.Add(part_);
      return status.ok() ? status : WithContext(status, Concat("line ", line, " of the savegame"));
    });
  }

  absl::Status ReadRules(v1::Change& part) {
    return cursor_.ReadArray([&] {
      v1::Rules& rules = *part.add_effects()->mutable_rules_set();
      return cursor_.ReadObject([&](const std::string& key) {
        if (key == "pool") return String(*rules.mutable_pool());
        if (key == "topic") return String(*rules.mutable_topic());
        const auto* const rule = std::ranges::find(kAllRules, key, RuleName);
        if (rule == kAllRules.end()) return Unknown(key);
        SLOTSTORE_ASSIGN_OR_RETURN(std::string text, cursor_.ReadString());
        SetText(rules, *rule, std::move(text));
        return absl::OkStatus();
      });
    });
  }

 private:
  // The members that an entry of "slots" can have.
  struct Slot {
    AnyHandle handle;
    AnyHandle reserved;
    std::string name;
    std::optional<uint64_t> revision;
    std::optional<std::string> bytes;
    std::optional<std::string> json;
    Attributes attributes;
    std::optional<uint64_t> pool;
    std::optional<uint64_t> index;
    std::optional<uint64_t> next_generation;
  };

  absl::Status Unknown(const std::string& key) const {
    return cursor_.Damaged(Concat("the member ", Quote(key), " is unknown"));
  }
  absl::Status AsDamage(const absl::Status& status) const {
    return status.ok() ? status : cursor_.Damaged(ErrorText(status));
  }

  template <typename Field>
  absl::Status Number(uint64_t most, Field& field) {
    SLOTSTORE_ASSIGN_OR_RETURN(field, cursor_.ReadNumber(most));
    return absl::OkStatus();
  }
  absl::Status String(std::string& field) {
    SLOTSTORE_ASSIGN_OR_RETURN(field, cursor_.ReadString());
    return absl::OkStatus();
  }
  absl::Status Base64(std::string& field) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, cursor_.ReadString());
    return absl::Base64Unescape(text, &field) ? absl::OkStatus()
                                              : cursor_.Damaged("a string is not base64");
  }
  absl::Status HandleText(AnyHandle& field) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, cursor_.ReadString());
    const absl::StatusOr<AnyHandle> handle = ParseHandle(text);
    field = handle.value_or(AnyHandle());
    return AsDamage(handle.status());
  }

  absl::Status ReadFieldChange(v1::FieldChange& change) {
    uint64_t step = 0;
    SLOTSTORE_RETURN_IF_ERROR(cursor_.ReadObject([&](const std::string& key) {
      if (key == "step") return Number(UINT32_MAX, step);
      if (key == "old_path") return String(*change.mutable_old_path());
      return key == "new_path" ? String(*change.mutable_new_path()) : Unknown(key);
    }));
    change.set_step(step);
    return absl::OkStatus();
  }

  absl::Status ReadIndex(v1::Index& index) {
    std::string kind_name = IndexKindName(v1::Index::KIND_ORDERED);
    SLOTSTORE_RETURN_IF_ERROR(cursor_.ReadObject([&](const std::string& key) {
      if (key == "name") return String(*index.mutable_name());
      if (key == "kind") return String(kind_name);
      if (key != "fields") return Unknown(key);
      return cursor_.ReadArray([&] { return String(*index.add_fields()); });
    }));
    const absl::StatusOr<v1::Index::Kind> kind = ParseIndexKind(kind_name);
    index.set_kind(kind.value_or(v1::Index::KIND_UNSPECIFIED));
    return AsDamage(kind.status());
  }

  absl::Status ReadPool(bool dropped) {
    v1::Pool pool;
    std::optional<uint64_t> id;
    uint64_t max_objects = 0;
    uint64_t max_value_bytes = 0;
    uint64_t first_generation = 1;
    uint64_t version = 0;
    std::string policy = "weak";
    bool keep_created = false;
    SLOTSTORE_RETURN_IF_ERROR(cursor_.ReadObject([&](const std::string& key) {
      if (key == "id") return Number(UINT8_MAX, id);
      if (key == "first_generation") return Number(kRetired, first_generation);
      if (key == "name") return String(*pool.mutable_name());
      if (key == "type") return String(*pool.mutable_type());
      if (key == "on_destroy") return String(policy);
      if (key == "max_objects") return Number(UINT32_MAX, max_objects);
      if (key == "max_value_bytes") return Number(UINT32_MAX, max_value_bytes);
      if (key == "schema") return Base64(*pool.mutable_schema());
      if (key == "version") return Number(UINT32_MAX, version);
      if (key == "fields") return String(*pool.mutable_fields());
      if (key == "original_fields") return String(*pool.mutable_original_fields());
      if (key == "field_changes")
        return cursor_.ReadArray([&] { return ReadFieldChange(*pool.add_field_changes()); });
      if (key == "keep_created") return Flag(keep_created);
      if (key == "indexes")
        return cursor_.ReadArray([&] { return ReadIndex(*pool.add_indexes()); });
      if (key != "ref_offsets") return Unknown(key);
      return cursor_.ReadArray(
          [&] { return Number(UINT32_MAX, *pool.mutable_ref_offsets()->Add()); });
    }));
    if (!id) return cursor_.Damaged("a pool has no id");
    const absl::StatusOr<v1::OnDestroy> on_destroy = ParsePolicy(policy);
    SLOTSTORE_RETURN_IF_ERROR(AsDamage(on_destroy.status()));

    if (dropped) {
      effect_.mutable_used_pool_id()->set_pool_id(*id);
      effect_.mutable_used_pool_id()->set_first_generation(first_generation);
      return absl::OkStatus();
    }
    pool.set_id(*id);
    pool.set_version(version);
    pool.set_keep_created(keep_created);
    pool.set_max_objects(max_objects);
    pool.set_max_value_bytes(max_value_bytes);
    pool.set_on_destroy(*on_destroy);
    effect_.mutable_pool_created()->mutable_pool()->Swap(&pool);
    effect_.mutable_pool_created()->set_first_generation(first_generation);
    return absl::OkStatus();
  }

  absl::Status Flag(bool& flag) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view text, cursor_.ReadText());
    flag = text == "true";
    return flag || text == "false" ? absl::OkStatus() : cursor_.Damaged("expected true or false");
  }

  absl::Status ReadSlot() {
    Slot slot;
    SLOTSTORE_RETURN_IF_ERROR(cursor_.ReadObject([&](const std::string& key) {
      if (key == "handle") return HandleText(slot.handle);
      if (key == "revision") return Number(UINT64_MAX, slot.revision);
      if (key == "name") return String(slot.name);
      if (key == "zone") return Number(UINT32_MAX, slot.attributes.zone);
      if (key == "destroy_with_owner") return Flag(slot.attributes.destroy_with_owner);
      if (key == "expires_unix_ms") return Number(INT64_MAX, slot.attributes.expires_unix_ms);
      if (key == "created") return Number(INT64_MAX, slot.attributes.created);
      if (key == "player") return String(slot.attributes.player);
      if (key == "text") return String(slot.bytes.emplace());
      if (key == "base64") return Base64(slot.bytes.emplace());
      if (key == "reserved") return HandleText(slot.reserved);
      if (key == "pool") return Number(UINT8_MAX, slot.pool);
      if (key == "index") return Number(kMaxIndex, slot.index);
      if (key == "next_generation") return Number(kRetired, slot.next_generation);
      if (key != "value") return Unknown(key);
      SLOTSTORE_ASSIGN_OR_RETURN(slot.json, cursor_.ReadText());
      return absl::OkStatus();
    }));

    if (slot.handle && (slot.bytes || slot.json)) return PlanObject(slot);
    effect_.Clear();
    if (slot.reserved) {
      effect_.mutable_reserved()->add_handles(slot.reserved.bits());
    } else if (slot.pool && slot.index && slot.next_generation) {
      effect_.mutable_dead_slots()->set_pool_id(*slot.pool);
      effect_.mutable_dead_slots()->add_indexes(*slot.index);
      effect_.mutable_dead_slots()->add_generations(*slot.next_generation);
    } else {
      return cursor_.Damaged(
          "a slot needs a handle and a value, or a pool, an index and a next_generation");
    }
    return absl::OkStatus();
  }

  // A record may have both forms. Its exact bytes count only while they say what its JSON does, so
  // that an edit of the JSON is never ignored.
  absl::Status Encode(const PoolType& type, Slot& slot) const {
    if (!type.has_fields())
      return cursor_.Damaged(R"(an object of this pool takes "text" or "base64", not "value")");
    absl::StatusOr<std::string> encoded = type.FromJson(*slot.json);
    SLOTSTORE_RETURN_IF_ERROR(AsDamage(encoded.status()));
    if (!slot.bytes || type.ToJson(*slot.bytes) != type.ToJson(*encoded))
      slot.bytes = *std::move(encoded);
    return absl::OkStatus();
  }

  absl::Status PlanObject(Slot& slot) {
    const World& world = *builder_.savegame().world;
    const ObjectPool* pool = world.PoolWithId(slot.handle.pool());
    if (slot.json && pool != nullptr && pool->documents() == nullptr) {
      SLOTSTORE_RETURN_IF_ERROR(Encode(pool->type(), slot));
    } else if (slot.json) {
      slot.bytes = std::move(slot.json);
    }
    v1::ObjectsCreated& created = *effect_.mutable_created();
    created.Clear();
    AppendAttributes(slot.attributes, 0, created);
    created.add_handles(slot.handle.bits());
    created.add_revisions(slot.revision.value_or(world.revision()));
    created.add_names(std::move(slot.name));
    AppendValue(*slot.bytes, *created.mutable_values());
    return absl::OkStatus();
  }

  JsonCursor& cursor_;
  SavegameBuilder& builder_;
  v1::Change part_;
  v1::Effect& effect_ = *part_.add_effects();
};

}  // namespace

absl::Status ReadJsonOrigin(JsonCursor& cursor, SavegameBuilder& builder) {
  return EntryReader(cursor, builder).ReadOrigin();
}

absl::Status ReadJsonPools(JsonCursor& cursor, SavegameBuilder& builder) {
  return EntryReader(cursor, builder).ReadEntries(EntryReader::Kind::kPool);
}

absl::Status ReadJsonDroppedPools(JsonCursor& cursor, SavegameBuilder& builder) {
  return EntryReader(cursor, builder).ReadEntries(EntryReader::Kind::kDroppedPool);
}

absl::Status ReadJsonRules(JsonCursor& cursor, SavegameBuilder& builder, v1::Change& part) {
  return EntryReader(cursor, builder).ReadRules(part);
}

absl::Status ReadJsonSlots(JsonCursor& cursor, SavegameBuilder& builder) {
  return EntryReader(cursor, builder).ReadEntries(EntryReader::Kind::kSlot);
}

}  // namespace slotstore::internal
