#include "slotstore/core/world/schema/records/record_syntax.h"

#include <algorithm>
#include <array>
#include <utility>

#include <absl/strings/ascii.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/syntax.h"
#include "slotstore/core/world/schema/json_scalars.h"
#include "slotstore/core/world/schema/records/record_json.h"

namespace slotstore::internal {
namespace {

using FieldKind = RecordField::Kind;

struct ScalarType {
  std::string_view name;
  FieldKind kind;
  uint32_t bytes;
};
constexpr auto kScalarTypes = std::to_array<ScalarType>({{"bool", FieldKind::kBool, 1},
                                                         {"i8", FieldKind::kSigned, 1},
                                                         {"i16", FieldKind::kSigned, 2},
                                                         {"i32", FieldKind::kSigned, 4},
                                                         {"i64", FieldKind::kSigned, 8},
                                                         {"u8", FieldKind::kUnsigned, 1},
                                                         {"u16", FieldKind::kUnsigned, 2},
                                                         {"u32", FieldKind::kUnsigned, 4},
                                                         {"u64", FieldKind::kUnsigned, 8},
                                                         {"f32", FieldKind::kReal, 4},
                                                         {"f64", FieldKind::kReal, 8},
                                                         {"ref", FieldKind::kRef, 8},
                                                         {"char", FieldKind::kText, 1}});

size_t AlignedTo(size_t alignment, size_t offset) {
  return (offset + alignment - 1) / alignment * alignment;
}

size_t DepthOf(const RecordField& field) {
  size_t deepest = 0;
  for (const RecordField& member : field.members) deepest = std::max(deepest, DepthOf(member) + 1);
  return deepest;
}

bool HoldsRef(const RecordField& field, const char* at) {
  if (field.kind == FieldKind::kRef) return field.ReadInteger(at) != 0;
  for (uint32_t i = 0; field.kind == FieldKind::kArray && i < field.count(); ++i) {
    if (HoldsRef(field.element(), at + size_t{i} * field.element().bytes)) return true;
  }
  return field.kind == FieldKind::kStruct &&
         std::ranges::any_of(field.members, [&](const RecordField& member) {
           return HoldsRef(member, at + member.offset);
         });
}

// Each Read method fills in a field, and sets `defaults` to as many bytes as that has.
class FieldsParser {
 public:
  explicit FieldsParser(std::string_view text) : rest_(text) {}

  absl::StatusOr<RecordField> Run(std::string& defaults) {
    RecordField record;
    SLOTSTORE_RETURN_IF_ERROR(ReadStruct(record, defaults, 1));
    if (!Trimmed(rest_).empty()) return Expected("a comma");
    if (DepthOf(record) > limits::kRecordDepth) return TooDeep();
    return record;
  }

 private:
  template <typename... Parts>
  absl::Status Refuse(Reason reason, const Parts&... parts) const {
    return Error(reason, latest_name_.empty() ? "in the fields" : "field " + Quote(latest_name_),
                 ": ", parts...);
  }
  absl::Status Expected(std::string_view what) const {
    return Refuse(Reason::kInvalidSchema, "expected ", what, ", found ",
                  Trimmed(rest_).empty() ? "the end" : Quote(Trimmed(rest_), 30));
  }
  absl::Status TooDeep() const {
    return Refuse(Reason::kLimitExceeded, "structs and arrays nest at most ", limits::kRecordDepth,
                  " deep");
  }
  absl::Status CheckBytes(size_t bytes) const {
    if (bytes <= limits::kValueBytes) return absl::OkStatus();
    return Refuse(Reason::kLimitExceeded, "a record has at most ", limits::kValueBytes, " bytes");
  }

  void SkipSpace() {
    while (!rest_.empty() && absl::ascii_isspace(rest_.front())) rest_.remove_prefix(1);
  }
  bool Take(char symbol) {
    SkipSpace();
    if (!rest_.starts_with(symbol)) return false;
    rest_.remove_prefix(1);
    return true;
  }
  std::string_view PeekWord() {
    SkipSpace();
    const auto* const end = std::ranges::find_if_not(
        rest_, [](char c) { return absl::ascii_isalnum(c) || c == '_' || c == '-'; });
    return {rest_.begin(), end};
  }

  absl::StatusOr<std::string> ReadName() {
    const std::string_view name = PeekWord();
    if (name.empty() || absl::ascii_isdigit(name.front()) || name.size() > limits::kNameBytes ||
        name.find('-') != std::string_view::npos) {
      return Expected("a name of letters, digits and underscores");
    }
    rest_.remove_prefix(name.size());
    return std::string(name);
  }

  absl::StatusOr<absl::int128> ReadInteger(absl::int128 least) {
    const std::optional<absl::int128> number = ParsePlainInteger(PeekWord());
    if (!number || *number < least) return Expected(least > 0 ? "a count above 0" : "a number");
    rest_.remove_prefix(PeekWord().size());
    return *number;
  }

  absl::StatusOr<uint32_t> ReadSize(uint32_t least) {
    SLOTSTORE_ASSIGN_OR_RETURN(const absl::int128 size, ReadInteger(least));
    SLOTSTORE_RETURN_IF_ERROR(
        CheckBytes(static_cast<size_t>(std::min<absl::int128>(size, INT32_MAX))));
    return static_cast<uint32_t>(size);
  }

  absl::Status ReadStruct(RecordField& type, std::string& defaults, size_t depth) {
    if (depth > limits::kRecordDepth) return TooDeep();
    bool placed = false;  // by the item before
    do {
      if (!Take('@')) {
        SLOTSTORE_RETURN_IF_ERROR(ReadMember(type, defaults, std::exchange(placed, false), depth));
        continue;
      }
      SLOTSTORE_ASSIGN_OR_RETURN(const uint32_t offset, ReadSize(0));
      if (offset < defaults.size())
        return Refuse(Reason::kInvalidSchema, "it ends after @", offset, ", at ", defaults.size());
      defaults.resize(offset);
      placed = true;
    } while (Take(','));
    if (type.members.empty()) return Expected("a field");
    if (!placed) defaults.resize(AlignedTo(type.alignment, defaults.size()));
    type.bytes = defaults.size();
    return CheckBytes(type.bytes);
  }

  absl::Status ReadMember(RecordField& parent, std::string& defaults, bool placed, size_t depth) {
    RecordField member;
    std::string own_defaults;
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string name, ReadName());
    latest_name_ = name;
    if (parent.MemberNamed(name) != nullptr)
      return Refuse(Reason::kInvalidSchema, "it is declared twice");
    if (++fields_ > limits::kRecordFields)
      return Refuse(Reason::kLimitExceeded, "a record has at most ", limits::kRecordFields,
                    " fields");
    if (!Take(':')) return Expected("a colon and a type");
    SLOTSTORE_RETURN_IF_ERROR(ReadType(member, own_defaults, depth));
    latest_name_ = member.name = name;
    if (Take('=')) SLOTSTORE_RETURN_IF_ERROR(ReadDefault(member, own_defaults));
    member.offset = placed ? defaults.size() : AlignedTo(member.alignment, defaults.size());
    defaults.resize(member.offset);
    defaults += own_defaults;
    parent.alignment = std::max(parent.alignment, member.alignment);
    parent.members.push_back(std::move(member));
    return CheckBytes(defaults.size());
  }

  absl::Status ReadType(RecordField& type, std::string& defaults, size_t depth) {
    if (Take('{')) {
      SLOTSTORE_RETURN_IF_ERROR(ReadStruct(type, defaults, depth + 1));
      if (!Take('}')) return Expected("a comma or a closing brace");
    } else {
      SLOTSTORE_RETURN_IF_ERROR(ReadScalar(type));
    }
    std::vector<uint32_t> counts;
    while (Take('[')) {
      if (counts.size() > limits::kRecordDepth) return TooDeep();
      SLOTSTORE_ASSIGN_OR_RETURN(counts.emplace_back(), ReadSize(1));
      if (!Take(']')) return Expected("a closing bracket");
    }
    if (type.kind == FieldKind::kText) {
      if (counts.empty()) return Expected("a length, as in char[16]");
      type.bytes = counts.back();
      counts.pop_back();
    }
    defaults.resize(type.bytes);
    // As in C, the last count is the innermost.
    for (; !counts.empty(); counts.pop_back()) {
      SLOTSTORE_RETURN_IF_ERROR(CheckBytes(size_t{type.bytes} * counts.back()));
      const std::string element_defaults = defaults;
      for (uint32_t i = 1; i < counts.back(); ++i) defaults += element_defaults;
      RecordField array{.kind = FieldKind::kArray,
                        .bytes = type.bytes * counts.back(),
                        .alignment = type.alignment};
      array.members.push_back(std::move(type));
      type = std::move(array);
    }
    return absl::OkStatus();
  }

  absl::Status ReadScalar(RecordField& type) {
    const auto* const scalar = std::ranges::find(kScalarTypes, PeekWord(), &ScalarType::name);
    if (scalar == kScalarTypes.end())
      return Expected("bool, i8 to i64, u8 to u64, f32, f64, ref, char[N] or fields in braces");
    rest_.remove_prefix(scalar->name.size());
    type.kind = scalar->kind;
    type.bytes = type.alignment = scalar->bytes;
    if (!type.is_integer() || !Take('(')) return absl::OkStatus();
    do {
      SLOTSTORE_ASSIGN_OR_RETURN(std::string name, ReadName());
      if (!Take('=')) return Expected("an equals sign and a number");
      SLOTSTORE_ASSIGN_OR_RETURN(const absl::int128 number, ReadInteger(INT64_MIN));
      if (type.EnumeratorNamed(name) != nullptr || !type.CanHold(number))
        return Refuse(Reason::kInvalidSchema, "its value ", name, " is repeated or out of range");
      if (type.enumerators.size() == limits::kRecordFields)
        return Refuse(Reason::kLimitExceeded, "an enum has at most ", limits::kRecordFields,
                      " values");
      type.enumerators.push_back({std::move(name), number});
    } while (Take(','));
    return Take(')') ? absl::OkStatus() : Expected("a comma or a closing parenthesis");
  }

  // Up to the comma or brace that ends it.
  std::string_view TakeDefaultText() {
    size_t end = 0;
    int open = 0;
    for (bool in_string = false; end < rest_.size(); ++end) {
      const char symbol = rest_[end];
      if (symbol == '"') in_string = !in_string;
      if (in_string && symbol == '\\') ++end;
      if (in_string) continue;
      if (open == 0 && (symbol == ',' || symbol == '}')) break;
      open += symbol == '[' || symbol == '{' ? 1 : symbol == ']' || symbol == '}' ? -1 : 0;
    }
    const std::string_view text = rest_.substr(0, end);
    rest_.remove_prefix(text.size());
    return Trimmed(text);
  }

  absl::Status ReadDefault(const RecordField& field, std::string& defaults) {
    const std::string_view text = TakeDefaultText();
    if (text.empty()) return Expected("a default");
    // A text or the name of an enum's value needs no quotes.
    const bool bare = field.kind == FieldKind::kText
                          ? !text.starts_with('"')
                          : !json::Validate(text).ok() && field.is_number();
    const absl::Status status =
        ReadFieldJson(field, bare ? JsonString(text) : std::string(text), defaults.data());
    if (!status.ok()) return Refuse(Reason::kInvalidSchema, "in its default, ", ErrorText(status));
    if (!HoldsRef(field, defaults.data())) return absl::OkStatus();
    return Refuse(Reason::kInvalidSchema, "the default of a ref is always null");
  }

  std::string_view rest_;
  std::string latest_name_;
  size_t fields_ = 0;
};

std::string SpellType(const RecordField& field) {
  std::string counts;
  const RecordField* type = &field;
  for (; type->kind == FieldKind::kArray; type = &type->element())
    counts += Concat("[", type->count(), "]");
  if (type->kind == FieldKind::kStruct) return Concat("{", SpellFields(*type, {}), "}", counts);
  if (type->kind == FieldKind::kText) return Concat("char", counts, "[", type->bytes, "]");
  std::string names;
  for (const auto& [name, number] : type->enumerators)
    names += Concat(names.empty() ? "(" : ",", name, "=", IntegerText(number));
  return Concat(ScalarTypeName(*type), names, names.empty() ? "" : ")", counts);
}

}  // namespace

absl::Status CheckFieldsLength(std::string_view text) {
  if (text.size() <= limits::kFieldsBytes) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "the fields and their defaults take more than ",
               limits::kFieldsBytes, " bytes to spell");
}

absl::StatusOr<RecordField> ParseFields(std::string_view text, std::string& defaults) {
  SLOTSTORE_RETURN_IF_ERROR(CheckFieldsLength(text));
  if (!IsUtf8(text)) return Error(Reason::kInvalidSchema, "the fields are not UTF-8");
  return FieldsParser(text).Run(defaults);
}

std::string SpellFields(const RecordField& record, std::string_view defaults) {
  std::string text;
  size_t end = 0;
  for (const RecordField& member : record.members) {
    if (!text.empty()) text += ',';
    if (member.offset != AlignedTo(member.alignment, end)) text += Concat("@", member.offset, ",");
    text += Concat(member.name, ":", SpellType(member));
    end = member.offset + member.bytes;
    const std::string_view own =
        defaults.empty() ? "" : defaults.substr(member.offset, member.bytes);
    if (own.find_first_not_of('\0') != std::string_view::npos)
      AppendFieldJson(member, &own.front(), text += '=');
  }
  if (record.bytes != AlignedTo(record.alignment, end)) text += Concat(",@", record.bytes);
  return text;
}

std::string ScalarTypeName(const RecordField& field) {
  return std::string(std::ranges::find_if(kScalarTypes, [&](const ScalarType& type) {
                       return type.kind == field.kind &&
                              (type.bytes == field.bytes || type.kind == FieldKind::kText);
                     })->name);
}

}  // namespace slotstore::internal
