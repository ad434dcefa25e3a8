// One JSON document with a pool or a slot a line, in index order, so that two saves can be diffed.
#include <algorithm>
#include <array>
#include <tuple>
#include <utility>

#include <absl/strings/escaping.h>
#include <absl/strings/str_join.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/savegame/formats.h"
#include "slotstore/core/savegame/json_checksum.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

std::string Base64(std::string_view bytes) {
  return Concat("\"", absl::Base64Escape(Piece(bytes)), "\"");
}

std::string OriginLine(const SaveHeader& header) {
  std::string line =
      Concat("{\"world\":", JsonString(header.world()), ",\"revision\":", header.revision(),
             ",\"history_id\":\"", header.history_id(), "\"");
  const v1::SaveLabel& label = header.label();
  if (header.saved_unix_ms() != 0) line += Concat(",\"saved_unix_ms\":", header.saved_unix_ms());
  if (!label.game_version().empty())
    line += ",\"game_version\":" + JsonString(label.game_version());
  if (!label.title().empty()) line += ",\"title\":" + JsonString(label.title());
  if (!label.thumbnail().empty()) line += ",\"thumbnail\":" + Base64(label.thumbnail());
  return line + "}";
}

std::string FieldMembers(const v1::Pool& pool) {
  std::string members;
  if (pool.version() != 0) members += Concat(",\"version\":", pool.version());
  if (!pool.fields().empty()) members += ",\"fields\":" + JsonString(pool.fields());
  if (!pool.original_fields().empty())
    members += ",\"original_fields\":" + JsonString(pool.original_fields());
  std::vector<std::string> changes;
  for (const v1::FieldChange& change : pool.field_changes()) {
    changes.push_back(Concat("{\"step\":", change.step(),
                             ",\"old_path\":", JsonString(change.old_path()),
                             ",\"new_path\":", JsonString(change.new_path()), "}"));
  }
  if (!changes.empty()) members += Concat(",\"field_changes\":[", absl::StrJoin(changes, ","), "]");
  return members;
}

std::string IndexMembers(const v1::Pool& pool) {
  std::string members = pool.keep_created() ? R"(,"keep_created":true)" : "";
  std::vector<std::string> indexes;
  for (const v1::Index& index : pool.indexes()) {
    std::vector<std::string> fields;
    for (const std::string& field : index.fields()) fields.push_back(JsonString(field));
    indexes.push_back(Concat("{\"name\":", JsonString(index.name()),
                             ",\"kind\":", JsonString(IndexKindName(index.kind())), ",\"fields\":[",
                             absl::StrJoin(fields, ","), "]}"));
  }
  if (!indexes.empty()) members += Concat(",\"indexes\":[", absl::StrJoin(indexes, ","), "]");
  return members;
}

std::string PoolLine(const v1::PoolCreated& created) {
  const v1::Pool& pool = created.pool();
  std::string line = Concat("{\"id\":", pool.id(), ",\"name\":", JsonString(pool.name()),
                            ",\"type\":", JsonString(pool.type()),
                            ",\"on_destroy\":", JsonString(PolicyName(pool.on_destroy())));
  if (pool.max_objects() != 0) line += Concat(",\"max_objects\":", pool.max_objects());
  if (pool.max_value_bytes() != 0) line += Concat(",\"max_value_bytes\":", pool.max_value_bytes());
  line += FieldMembers(pool) + IndexMembers(pool);
  if (!pool.ref_offsets().empty() && pool.fields().empty())
    line += Concat(",\"ref_offsets\":[", absl::StrJoin(pool.ref_offsets(), ","), "]");
  if (created.first_generation() != 1)
    line += Concat(",\"first_generation\":", created.first_generation());
  if (!pool.schema().empty()) line += ",\"schema\":" + Base64(pool.schema());
  return line + "}";
}

std::string RulesLine(const v1::Rules& rules) {
  std::string line = rules.has_topic() ? "{\"topic\":" + JsonString(rules.topic())
                                       : "{\"pool\":" + JsonString(rules.pool());
  for (const Rule rule : kAllRules) {
    if (HasText(rules, rule))
      line += Concat(",", JsonString(RuleName(rule)), ":", JsonString(TextOf(rules, rule)));
  }
  return line + "}";
}

std::string AttributeMembers(const Attributes& attributes) {
  std::string members;
  if (attributes.zone != 0) members += Concat("\"zone\":", attributes.zone, ",");
  if (attributes.destroy_with_owner) members += R"("destroy_with_owner":true,)";
  if (attributes.expires_unix_ms != 0)
    members += Concat("\"expires_unix_ms\":", attributes.expires_unix_ms, ",");
  if (attributes.created != 0) members += Concat("\"created\":", attributes.created, ",");
  if (!attributes.player.empty())
    members += Concat("\"player\":", JsonString(attributes.player), ",");
  return members;
}

std::string List(const std::vector<std::string>& lines) {
  return lines.empty() ? "[]" : Concat("[\n", absl::StrJoin(lines, ",\n"), "\n]");
}

class JsonWriter final : public SaveWriter {
 public:
  JsonWriter(SaveHeader header, ByteSink sink)
      : header_(std::move(header)), sink_(std::move(sink)) {}

  absl::Status Add(const v1::Change& part) override {
    std::string text;
    if (!std::exchange(begun_, true)) {
      SLOTSTORE_ASSIGN_OR_RETURN(text, Opening(part));
    }
    lines_.clear();
    for (const v1::Effect& effect : part.effects()) {
      SLOTSTORE_RETURN_IF_ERROR(AddObjects(effect.created()));
      const v1::DeadSlots& dead = effect.dead_slots();
      for (int i = 0; i < dead.indexes_size(); ++i) {
        lines_.push_back({dead.pool_id(), dead.indexes(i),
                          Concat("{\"pool\":", dead.pool_id(), ",\"index\":", dead.indexes(i),
                                 ",\"next_generation\":", dead.generations(i), "}")});
      }
      for (const uint64_t bits : effect.reserved().handles()) {
        const auto handle = AnyHandle::FromBits(bits);
        lines_.push_back(
            {handle.pool(), handle.index(), Concat("{\"reserved\":\"", ToString(handle), "\"}")});
      }
    }
    // A live slot's next generation has to follow its object, as "pool" follows "handle".
    std::sort(lines_.begin(), lines_.end(), [](const Line& a, const Line& b) {
      return std::tie(a.pool, a.index, a.text) < std::tie(b.pool, b.index, b.text);
    });
    for (const Line& line : lines_) text.append(std::exchange(separator_, ",\n")).append(line.text);
    checksum_.Add(text);
    return sink_(text);
  }

  absl::Status Finish() override {
    checksum_.Add("]");
    return sink_(Concat("\n],\n", JsonString(kChecksumMember), ":",
                        JsonString(ChecksumText(checksum_.value())), "\n}\n"));
  }

 private:
  struct Line {
    uint32_t pool;
    uint32_t index;
    std::string text;
  };

  absl::StatusOr<std::string> Opening(const v1::Change& first_part) {
    std::vector<std::string> pools;
    std::vector<std::string> rules;
    std::array<std::string, limits::kPools> dropped;
    for (const v1::Effect& effect : first_part.effects()) {
      if (effect.has_used_pool_id()) {
        const v1::UsedPoolId& used = effect.used_pool_id();
        dropped[used.pool_id()] = Concat("{\"id\":", used.pool_id(),
                                         ",\"first_generation\":", used.first_generation(), "}");
      }
      if (effect.has_rules_set()) rules.push_back(RulesLine(effect.rules_set()));
      if (!effect.has_pool_created()) continue;
      const v1::Pool& pool = effect.pool_created().pool();
      SLOTSTORE_ASSIGN_OR_RETURN(types_[pool.id()], PoolType::Parse(pool));
      pools.push_back(PoolLine(effect.pool_created()));
      dropped[pool.id()].clear();
    }
    std::vector<std::string> dropped_lines(dropped.begin(), dropped.end());
    std::erase(dropped_lines, "");
    return Concat("{\n\"format\":", JsonString(kJsonFormatName),
                  ",\n\"format_version\":", kSavegameVersion, ",\n\"origin\":", OriginLine(header_),
                  ",\n\"pools\":", List(pools), ",\n\"pools_dropped\":", List(dropped_lines),
                  rules.empty() ? "" : ",\n\"rules\":" + List(rules), ",\n\"slots\":[");
  }

  absl::Status AddObjects(const v1::ObjectsCreated& created) {
    ValueReader values(created.values());
    for (int i = 0; i < created.handles_size(); ++i) {
      const auto handle = AnyHandle::FromBits(created.handles(i));
      const bool named = i < created.names_size() && !created.names(i).empty();
      lines_.push_back({handle.pool(), handle.index(),
                        Concat("{\"handle\":\"", ToString(handle), "\",",
                               named ? Concat("\"name\":", JsonString(created.names(i)), ",") : "",
                               "\"revision\":", created.revisions(i), ",",
                               AttributeMembers(AttributesAt(created.attributes(), i)),
                               ValueMember(types_[handle.pool()], values.Next()), "}")});
    }
    return absl::OkStatus();
  }

  // The most readable form that gives back exactly these bytes.
  static std::string ValueMember(const PoolType& type, std::string_view value) {
    if (type.kind == PoolType::Kind::kJson) return Concat("\"value\":", value);
    if (type.has_fields()) {
      const absl::StatusOr<std::string> text = type.ToJson(value);
      const absl::StatusOr<std::string> back = text.ok() ? type.FromJson(*text) : text;
      if (back.ok() && *back == value) return "\"value\":" + *text;
      // A C struct often has stray bytes in its padding, or after the end of a text.
      if (back.ok() && type.layout)
        return Concat("\"value\":", *text, ",\"base64\":", Base64(value));
    } else if (IsUtf8(value) && value.find('\0') == std::string_view::npos) {
      // With its escapes, a large value can be longer than a JSON string may be.
      if (const std::string text = JsonString(value); text.size() <= limits::kDocumentBytes)
        return "\"text\":" + text;
    }
    return "\"base64\":" + Base64(value);
  }

  SaveHeader header_;
  ByteSink sink_;
  std::array<PoolType, limits::kPools> types_;
  std::vector<Line> lines_;
  JsonChecksum checksum_;
  std::string_view separator_ = "\n";
  bool begun_ = false;
};

}  // namespace

std::unique_ptr<SaveWriter> NewJsonWriter(SaveHeader header, ByteSink sink) {
  return std::make_unique<JsonWriter>(std::move(header), std::move(sink));
}

}  // namespace slotstore::internal
