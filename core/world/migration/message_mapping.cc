#include "slotstore/core/world/migration/message_mapping.h"

#include <algorithm>
#include <deque>
#include <set>

#include "slotstore/core/world/schema/messages/schema_files.h"

namespace slotstore::internal {
namespace {

namespace pb = google::protobuf;
using Field = pb::FieldDescriptor;
using TypePair = SchemaMapping::TypePair;
// The paths that lead to a message or an enum: in the old schema, and for each in the new one.
using Paths = std::map<std::string, std::string>;
using PathsByPair = std::map<TypePair, Paths>;

// Messages that are used in several places multiply the paths to those inside them.
constexpr size_t kMostPathsToAType = 64;
// An enum value that is gone is remembered as renamed to a name that nothing has, so that a save
// which holds it is refused rather than given the value that has its number later.
constexpr std::string_view kRemovedSuffix = "__removed";

Paths PathsBelow(const Paths& parents, const FieldMapping& field) {
  Paths paths;
  for (const auto& [old, next] : parents)
    paths.emplace(JoinPath(old, field.from->name()), JoinPath(next, field.to->name()));
  return paths;
}

// These let one function match the fields of two messages, or the values of two enums.
int CountIn(const pb::Descriptor& type) { return type.field_count(); }
int CountIn(const pb::EnumDescriptor& type) { return type.value_count(); }
const Field* MemberAt(const pb::Descriptor& type, int i) { return type.field(i); }
const auto* MemberAt(const pb::EnumDescriptor& type, int i) { return type.value(i); }
const Field* Named(const pb::Descriptor& type, const std::string& name) {
  return type.FindFieldByName(name);
}
const auto* Named(const pb::EnumDescriptor& type, const std::string& name) {
  return type.FindValueByName(name);
}
const Field* Numbered(const pb::Descriptor& type, int n) { return type.FindFieldByNumber(n); }
const auto* Numbered(const pb::EnumDescriptor& type, int n) { return type.FindValueByNumber(n); }
// A message's range stops before its end, and an enum's includes it.
int64_t LastOf(const pb::Descriptor::ReservedRange& range) { return range.end - 1; }
int64_t LastOf(const pb::EnumDescriptor::ReservedRange& range) { return range.end; }

// A number that `old` reserves and `next` does not.
template <typename Type>
std::optional<int64_t> FreedNumber(const Type& old, const Type& next) {
  for (int i = 0; i < old.reserved_range_count(); ++i) {
    const auto& range = *old.reserved_range(i);
    for (int64_t number = range.start; number <= LastOf(range);) {
      const auto* covering = next.FindReservedRangeContainingNumber(static_cast<int>(number));
      if (covering == nullptr) return number;
      number = LastOf(*covering) + 1;
    }
  }
  return std::nullopt;
}

std::string TypeTextOf(const Field& field) {
  const std::string name(field.message_type() != nullptr ? field.message_type()->full_name()
                                                         : field.type_name());
  return field.is_map() ? "a map" : field.is_repeated() ? "repeated " + name : name;
}

bool CanBecome(const Field& old, const Field& next) {
  const auto is = [&](Field::CppType type) {
    return std::pair(old.cpp_type() == type, next.cpp_type() == type);
  };
  const auto [was_text, is_text] = is(Field::CPPTYPE_STRING);
  const auto [was_message, is_message] = is(Field::CPPTYPE_MESSAGE);
  return was_text == is_text && was_message == is_message &&
         old.is_repeated() == next.is_repeated() && old.is_map() == next.is_map() &&
         (!was_message || IsRef(*old.message_type()) == IsRef(*next.message_type()));
}

ExactNumber DefaultNumberOf(const Field& field) {
  switch (field.cpp_type()) {
    case Field::CPPTYPE_INT32:
      return ExactNumber(absl::int128(field.default_value_int32()));
    case Field::CPPTYPE_INT64:
      return ExactNumber(absl::int128(field.default_value_int64()));
    case Field::CPPTYPE_UINT32:
      return ExactNumber(absl::int128(field.default_value_uint32()));
    case Field::CPPTYPE_UINT64:
      return ExactNumber(absl::int128(field.default_value_uint64()));
    case Field::CPPTYPE_FLOAT:
      return ExactNumber(field.default_value_float());
    case Field::CPPTYPE_DOUBLE:
      return ExactNumber(field.default_value_double());
    case Field::CPPTYPE_ENUM:
      return ExactNumber(absl::int128(field.default_value_enum()->number()));
    default:
      return ExactNumber(absl::int128(field.default_value_bool() ? 1 : 0));
  }
}

bool DefaultChanges(const FieldMapping& field) {
  if (field.from->is_repeated() || field.from->message_type() != nullptr) return false;
  if (field.from->cpp_type() == Field::CPPTYPE_STRING)
    return field.from->default_value_string() != field.to->default_value_string();
  const std::optional<ExactNumber> old = field.Renumbered(DefaultNumberOf(*field.from));
  return !old || !old->IsIdenticalTo(DefaultNumberOf(*field.to));
}

// One pass over the pairs of messages, nearest first. It notes the first problem and goes on.
class SchemaMapper {
 public:
  SchemaMapper(const FieldChanges& changes, PathsByPair& paths)
      : changes_(changes), paths_(paths) {}

  absl::StatusOr<SchemaMapping> Run(const TypePair& root) && {
    for (Reach(root, {}, {}); !pending_.empty(); pending_.pop_front())
      MapMessage(pending_.front().first, pending_.front().second);
    SLOTSTORE_RETURN_IF_ERROR(problem_);
    return std::move(mapping_);
  }

 private:
  // Of a message, or of a field that is an enum.
  struct Place {
    std::string old_path;
    std::string new_path;
  };
  template <typename Member>
  struct Match {
    const Member* old;
    const Member* next = nullptr;
    bool dropped = false;
  };

  const MessageMapping* Reach(const TypePair& types, Place place, const Paths& others) {
    Paths& paths = paths_[types];
    paths.emplace(place.old_path, place.new_path);
    for (const auto& other : others) {
      if (paths.size() < kMostPathsToAType) paths.insert(other);
    }
    const auto [found, added] = mapping_.messages.try_emplace(types);
    if (added) pending_.emplace_back(types, std::move(place));
    return &found->second;
  }

  void Note(std::string difference, bool rewrites) {
    if (rewrites && mapping_.summary.keeps_values()) mapping_.summary.why_rewritten = difference;
    mapping_.summary.differences.push_back(std::move(difference));
  }

  // Along every path, since the others may be dropped or renamed later.
  void Imply(const Paths& parents, const std::string& old_name, const std::string& new_name) {
    for (const auto& [old_parent, new_parent] : parents) {
      const std::string old_path = JoinPath(old_parent, old_name);
      if (IsChanged(old_path)) continue;
      v1::FieldChange& change = *mapping_.summary.implied_changes.Add();
      change.set_old_path(old_path);
      if (!new_name.empty()) change.set_new_path(JoinPath(new_parent, new_name));
    }
  }

  bool IsChanged(const std::string& old_path) const {
    const std::optional<std::string> path = changes_.Follow(old_path);
    return !path || LastNameOf(*path) != LastNameOf(old_path);
  }

  // For a member that `changes_` takes away although its name stays in use. Whoever names one path
  // hardly means the others too, unless they lie inside it.
  void NoteUnnamedPaths(const Paths& parents, const std::string& name) {
    std::vector<std::string> named;
    for (const auto& [parent, ignored] : parents) {
      if (IsChanged(JoinPath(parent, name))) named.push_back(parent);
    }
    for (const auto& paths : parents) {
      const std::string& parent = paths.first;
      const auto covers = [&](const std::string& each) {
        return each.empty() || (parent + ".").starts_with(each + ".");
      };
      if (std::ranges::any_of(named, covers)) continue;
      mapping_.summary.unasked.Update(CannotConvert(
          JoinPath(parent, name), "has one definition with ", Quote(JoinPath(named[0], name)),
          ", and would change with it; rename or drop both, or give them separate types"));
    }
  }

  // A change along any of the paths holds for the type. Nothing if the member was dropped.
  std::optional<std::string> NewName(const Paths& parents, const std::string& name) {
    for (const auto& [parent, ignored] : parents) {
      const std::string old_path = JoinPath(parent, name);
      const std::optional<std::string> path = changes_.Follow(old_path);
      if (!path) return std::nullopt;
      if (std::ranges::count(*path, '.') != std::ranges::count(old_path, '.'))
        problem_.Update(CannotConvert(old_path, "cannot move to another message by name"));
      if (LastNameOf(*path) != name) return std::string(LastNameOf(*path));
    }
    return name;
  }

  template <typename Type>
  auto MatchMembers(const Type& old, const Type& next, const Paths& parents, const Place& place) {
    using Member = std::remove_cvref_t<decltype(*MemberAt(old, 0))>;
    std::vector<Match<Member>> matches;
    std::set<const Member*> taken;
    bool any_moved = false;
    for (int i = 0; i < CountIn(old); ++i) {
      Match<Member>& match = matches.emplace_back(Match<Member>{MemberAt(old, i)});
      const std::string old_name(match.old->name());
      const std::optional<std::string> name = NewName(parents, old_name);
      match.dropped = !name;
      if (name != old_name) {
        Imply(parents, old_name, name.value_or(""));
        if (Named(next, old_name) != nullptr) NoteUnnamedPaths(parents, old_name);
      }
      match.next = name ? Named(next, *name) : nullptr;
      if (match.next == nullptr) continue;
      any_moved |= match.next->number() != match.old->number();
      if (!taken.insert(match.next).second) {
        problem_.Update(CannotConvert(JoinPath(place.old_path, match.old->name()),
                                      "and another would both become ", Quote(*name)));
      }
    }
    for (Match<Member>& match : matches) {
      if (match.next != nullptr || match.dropped) continue;
      const std::string name(match.old->name());
      const bool renamed = NewName(parents, name) != name;
      const Member* heir = any_moved || renamed ? nullptr : Numbered(next, match.old->number());
      if (heir != nullptr && taken.insert(heir).second) match.next = heir;
      match.dropped = next.IsReservedNumber(match.old->number());
      if (renamed) continue;
      if (match.next != nullptr) {
        Imply(parents, name, std::string(match.next->name()));
      } else if (!std::is_same_v<Member, Field>) {
        Imply(parents, name, Concat(name, kRemovedSuffix));
      } else if (match.dropped) {
        Imply(parents, name, "");
      }
    }
    if (const std::optional<int64_t> freed = FreedNumber(old, next))
      Note(Concat("free the reserved number ", *freed, " of ", old.full_name()), true);
    return matches;
  }

  void MapMessage(const TypePair& types, const Place& place) {
    const auto& [old, next] = types;
    std::vector<FieldMapping> fields;
    for (const auto& match : MatchMembers(*old, *next, paths_[types], place)) {
      const std::string path = JoinPath(place.old_path, match.old->name());
      if (match.dropped) {
        Note("drop " + path, !next->IsReservedNumber(match.old->number()));
      } else if (match.next == nullptr) {
        problem_.Update(
            CannotConvert(path, "(", match.old->full_name(),
                          ") would be lost; rename it, drop it by name, or add `reserved ",
                          match.old->number(), ";`"));
      } else {
        MapField(fields.emplace_back(FieldMapping{path, match.old, match.next}), types,
                 JoinPath(place.new_path, match.next->name()));
      }
    }
    for (int i = 0; i < next->field_count(); ++i) {
      if (std::ranges::find(fields, next->field(i), &FieldMapping::to) == fields.end())
        Note("add " + JoinPath(place.new_path, next->field(i)->name()), false);
    }
    CheckOneofs(fields);
    mapping_.messages[types].fields = std::move(fields);
  }

  void MapField(FieldMapping& field, const TypePair& parent, const std::string& new_path) {
    const Field& old = *field.from;
    const Field& next = *field.to;
    if (!CanBecome(old, next)) {
      return problem_.Update(CannotConvert(field.path, "(", old.full_name(),
                                           ") cannot change from ", TypeTextOf(old), " to ",
                                           TypeTextOf(next)));
    }
    if (old.name() != next.name()) Note(Concat("rename ", field.path, " to ", new_path), false);
    if (old.number() != next.number())
      Note(Concat("renumber ", new_path, " from ", old.number(), " to ", next.number()), true);
    if (old.type() != next.type()) {
      Note(Concat("change ", new_path, " from ", TypeTextOf(old), " to ", TypeTextOf(next)),
           !ReadsAlike(old.type(), next.type()));
    }
    if (old.message_type() != next.message_type()) {
      field.message = Reach({old.message_type(), next.message_type()}, {field.path, new_path},
                            PathsBelow(paths_[parent], field));
    }
    if (old.enum_type() != nullptr && next.enum_type() != nullptr)
      MapEnum(field, PathsBelow(paths_[parent], field), new_path);
    // A member of a oneof cannot be set without displacing another.
    field.default_changed = old.real_containing_oneof() == nullptr &&
                            next.real_containing_oneof() == nullptr && DefaultChanges(field);
    if (field.default_changed) Note("change the default of " + new_path, true);
  }

  void MapEnum(FieldMapping& field, const Paths& paths, const std::string& new_path) {
    const pb::EnumDescriptor& next = *field.to->enum_type();
    for (const auto& match :
         MatchMembers(*field.from->enum_type(), next, paths, {field.path, new_path})) {
      const int number = match.old->number();
      std::optional<int> becomes;
      if (match.next != nullptr) becomes = match.next->number();
      // A value whose number is reserved stays that number. Any other that is dropped gives way to
      // the field's default.
      if (match.dropped)
        becomes = next.IsReservedNumber(number) ? number : field.to->default_value_enum()->number();
      // Of several names for one number, any that lives on will do.
      std::optional<int>& known = field.enum_numbers[number];
      if (!known) known = becomes;
      if (becomes == number && match.next != nullptr) continue;
      Note(Concat(match.next == nullptr ? "remove" : "renumber", " the value ", match.old->name(),
                  " of ", new_path),
           becomes != number);
    }
  }

  void CheckOneofs(const std::vector<FieldMapping>& fields) {
    std::map<const pb::OneofDescriptor*, const Field*> first_members;
    for (const FieldMapping& field : fields) {
      if (field.to->real_containing_oneof() == nullptr) continue;
      const auto [first, added] =
          first_members.emplace(field.to->real_containing_oneof(), field.from);
      const pb::OneofDescriptor* before = field.from->real_containing_oneof();
      if (added || (before != nullptr && before == first->second->real_containing_oneof()))
        continue;
      problem_.Update(CannotConvert(field.path, "cannot join a oneof with ",
                                    first->second->full_name(), ", since a value may have both"));
    }
  }

  const FieldChanges& changes_;
  PathsByPair& paths_;
  SchemaMapping mapping_;
  std::deque<std::pair<TypePair, Place>> pending_;
  absl::Status problem_;
};

}  // namespace

std::optional<ExactNumber> FieldMapping::Renumbered(const ExactNumber& number) const {
  if (enum_numbers.empty()) return number;
  const int old = static_cast<int>(*number.AsInteger());
  const auto found = enum_numbers.find(old);
  // A number without a name must not gain the meaning of one.
  if (found == enum_numbers.end())
    return to->enum_type()->FindValueByNumber(old) == nullptr ? std::optional(number)
                                                              : std::nullopt;
  if (!found->second) return std::nullopt;
  return ExactNumber(absl::int128(*found->second));
}

absl::StatusOr<SchemaMapping> MapSchema(const pb::Descriptor& from, const pb::Descriptor& to,
                                        const FieldChanges& changes) {
  // A change may name a message by a path that is found only after the message has been mapped. So
  // the first pass is only for the paths.
  PathsByPair paths;
  SchemaMapper(changes, paths).Run({&from, &to}).IgnoreError();
  return SchemaMapper(changes, paths).Run({&from, &to});
}

}  // namespace slotstore::internal
