#include "slotstore/core/world/schema/messages/proto_json.h"

#include <bit>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>

#include <absl/container/flat_hash_set.h>
#include <absl/container/inlined_vector.h>
#include <absl/strings/str_split.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/reader.h"
#include "slotstore/core/json/syntax.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/core/world/schema/json_scalars.h"
#include "slotstore/core/world/schema/messages/message_wire.h"
#include "slotstore/core/world/schema/messages/protobuf_releases.h"
#include "slotstore/core/world/schema/messages/schema_files.h"

namespace slotstore::internal {
namespace {

namespace pb = google::protobuf;
using Event = json::Reader::Event;
using Field = pb::FieldDescriptor;

pb::Descriptor::WellKnownType WellKnownTypeOf(const pb::Descriptor& type) {
  return type.file()->pool() == &BuiltInFiles() ? type.well_known_type()
                                                : pb::Descriptor::WELLKNOWNTYPE_UNSPECIFIED;
}

bool IsNullValue(const Field& field) {
  return field.enum_type() != nullptr &&
         field.enum_type()->full_name() == "google.protobuf.NullValue";
}

// For any other field, null stands for no value.
bool HoldsNull(const Field& field) {
  return IsNullValue(field) ||
         (field.message_type() != nullptr &&
          WellKnownTypeOf(*field.message_type()) == pb::Descriptor::WELLKNOWNTYPE_VALUE);
}

// The JSON name comes first, since that is what is written. Null if there is no such field.
const Field* FieldForKey(const pb::Descriptor& type, const std::string& key) {
  const Field* named = type.FindFieldByName(key);
  if (named != nullptr && named->json_name() == key) return named;
  const Field* camel = type.FindFieldByCamelcaseName(key);
  if (camel != nullptr && !camel->is_extension() && camel->json_name() == key) return camel;
  for (int i = 0; i < type.field_count(); ++i) {
    if (type.field(i)->json_name() == key) return type.field(i);
  }
  return named;
}

std::pair<absl::int128, absl::int128> RangeOf(const Field& field) {
  if (field.cpp_type() == Field::CPPTYPE_UINT32) return {0, UINT32_MAX};
  if (field.cpp_type() == Field::CPPTYPE_UINT64) return {0, UINT64_MAX};
  if (field.cpp_type() == Field::CPPTYPE_INT64) return {INT64_MIN, INT64_MAX};
  return {INT32_MIN, INT32_MAX};
}

std::optional<uint64_t> IntegerBits(const Field& field, std::optional<absl::int128> number) {
  const auto [least, most] = RangeOf(field);
  if (!number || *number < least || *number > most) return std::nullopt;
  return absl::Int128Low64(*number);
}

std::optional<uint64_t> RealBits(const Field& field, std::string_view text) {
  // Halfway from the largest float to the next power of two. What lies below rounds down.
  constexpr double kFloatOverflow = 0x1.ffffffp127;
  const std::optional<double> number = ParseJsonReal(text);
  if (!number) return std::nullopt;
  if (field.type() == Field::TYPE_DOUBLE) return std::bit_cast<uint64_t>(*number);
  if (std::isfinite(*number) && std::abs(*number) >= kFloatOverflow) return std::nullopt;
  return std::bit_cast<uint32_t>(static_cast<float>(*number));
}

std::optional<uint64_t> EnumBits(const Field& field, Event event, std::string_view text) {
  const pb::EnumDescriptor& type = *field.enum_type();
  if (const pb::EnumValueDescriptor* named = type.FindValueByName(std::string(text)))
    return int64_t{named->number()};
  const std::optional<uint64_t> bits = IntegerBits(
      field, event == Event::kNumber ? ParseJsonInteger(text) : ParsePlainInteger(text));
  const bool open = TakesUnnamedNumbers(field);
  if (bits && !open && type.FindValueByNumber(static_cast<int>(*bits)) == nullptr)
    return std::nullopt;
  return bits;
}

// For all but strings, bytes and messages. `text` is that of a number or a string.
std::optional<uint64_t> NumberBits(const Field& field, Event event, std::string_view text) {
  if (field.type() == Field::TYPE_BOOL) {
    if (event != Event::kTrue && event != Event::kFalse) return std::nullopt;
    return event == Event::kTrue ? 1 : 0;
  }
  if (event == Event::kNull && IsNullValue(field)) return 0;
  if (event != Event::kNumber && event != Event::kString) return std::nullopt;
  if (field.type() == Field::TYPE_ENUM) return EnumBits(field, event, text);
  if (field.type() == Field::TYPE_FLOAT || field.type() == Field::TYPE_DOUBLE)
    return RealBits(field, text);
  return IntegerBits(field, ParseJsonInteger(text));
}

std::optional<uint64_t> MapKeyBits(const Field& key, std::string_view text) {
  if (key.type() != Field::TYPE_BOOL) return IntegerBits(key, ParsePlainInteger(text));
  if (text != "true" && text != "false") return std::nullopt;
  return text == "true" ? 1 : 0;
}

std::string WhatFits(const Field& field) {
  if (field.type() == Field::TYPE_BOOL) return "true or false";
  if (field.type() == Field::TYPE_STRING) return "a string";
  if (field.type() == Field::TYPE_BYTES) return "a string in base64";
  if (field.type() == Field::TYPE_ENUM)
    return Concat("a value of ", field.enum_type()->full_name());
  const bool real = field.type() == Field::TYPE_FLOAT || field.type() == Field::TYPE_DOUBLE;
  return Concat(real ? "a" : "a whole", " number in the range of ", field.type_name());
}

// Reads text that is known to be JSON. A method is handed its value's first event, and returns
// false once there is a problem.
class Transcoder {
 public:
  Transcoder(std::string_view text, const pb::DescriptorPool& files, size_t max_bytes)
      : reader_(text), files_(files), max_bytes_(max_bytes) {}

  absl::StatusOr<std::string> Run(const pb::Descriptor& type) {
    if (Message(type, reader_.Next()) && HasRoomFor(0)) return std::move(out_).Take();
    if (ReasonOf(problem_) == Reason::kLimitExceeded) return problem_;
    std::string place = Concat("not a ", type.full_name());
    if (reader_.line() > 1) place += Concat(": line ", reader_.line());
    if (!pointer_.empty()) place += Concat(": at ", Quote(pointer_));
    if (field_ != nullptr) place += Concat(", field ", field_->full_name());
    return WithContext(problem_, place);
  }

 private:
  template <typename... Parts>
  bool Refuse(const Parts&... parts) {
    problem_ = Error(Reason::kInvalidValue, parts...);
    return false;
  }

  bool Expected(std::string_view what, Event found) {
    return Refuse("expected ", what, ", found ", reader_.Describe(found));
  }

  // On the way out from a problem, notes where it lies.
  bool Inside(std::string_view step, const Field* field = nullptr) {
    constexpr size_t kShownBytes = 300;
    pointer_.insert(0, "/" + EscapedPointerStep(step.substr(0, kShownBytes)));
    if (field_ == nullptr) field_ = field;
    return false;
  }

  bool HasRoomFor(size_t bytes) {
    if (out_.size() + bytes <= max_bytes_) return true;
    problem_ = Error(Reason::kLimitExceeded, "encoded, the value is longer than the limit of ",
                     max_bytes_, " bytes, which is the pool's max_value_bytes");
    return false;
  }

  // The bytes of an Any are stored as they are written here. They keep defaults and unpacked
  // lists, as in release 1.0, so that its savegames load to the same bytes.
  bool in_any() const { return open_anys_ > 0; }
  bool OmitsDefault(const Field& field) const {
    return !in_any() && !field.has_presence() && !field.is_repeated() &&
           field.containing_type()->map_key() == nullptr;
  }

  void WriteNumber(const Field& field, uint64_t bits) {
    if (bits != 0 || !OmitsDefault(field)) out_.AddNumber(field, bits);
  }
  bool WriteBytes(const Field& field, std::string_view bytes) {
    if (bytes.empty() && OmitsDefault(field)) return true;
    if (!HasRoomFor(bytes.size())) return false;
    out_.AddBytes(field, bytes);
    return true;
  }

  // Writes the fields of one message.
  bool Message(const pb::Descriptor& type, Event event) {
    // What an Any holds is only bytes to its pool, so the limit there merely bounds the recursion.
    if (depth_ >= (in_any() ? 4 : 1) * limits::kMessageDepth) {
      problem_ = Error(Reason::kLimitExceeded, "the message is nested deeper than the limit of ",
                       limits::kMessageDepth);
      return false;
    }
    ++depth_;
    const bool written = MessageOfKind(type, event);
    --depth_;
    return written;
  }

  bool MessageOfKind(const pb::Descriptor& type, Event event) {
    switch (WellKnownTypeOf(type)) {
      case pb::Descriptor::WELLKNOWNTYPE_UNSPECIFIED:
        if (event != Event::kBeginObject) return Expected("an object", event);
        return Members(type, /*has_type_url=*/false);
      case pb::Descriptor::WELLKNOWNTYPE_ANY:
        return Any(type, event);
      case pb::Descriptor::WELLKNOWNTYPE_TIMESTAMP:
        return Time(type, event, ParseTimestamp, R"(a Timestamp such as "2020-02-29T12:00:00Z")");
      case pb::Descriptor::WELLKNOWNTYPE_DURATION:
        return Time(type, event, ParseDuration, R"(a Duration such as "1.5s")");
      case pb::Descriptor::WELLKNOWNTYPE_FIELDMASK:
        return MaskPaths(*type.field(0), event);
      case pb::Descriptor::WELLKNOWNTYPE_VALUE:
        return Single(*type.FindFieldByName(KindOfValue(event)), event);
      default:  // a wrapper, a Struct or a ListValue, each of which is written as its only field
        return WholeField(*type.field(0), event);
    }
  }

  static const char* KindOfValue(Event event) {
    return event == Event::kNull          ? "null_value"
           : event == Event::kNumber      ? "number_value"
           : event == Event::kString      ? "string_value"
           : event == Event::kBeginObject ? "struct_value"
           : event == Event::kBeginArray  ? "list_value"
                                          : "bool_value";
  }

  bool Members(const pb::Descriptor& type, bool has_type_url) {
    absl::InlinedVector<bool, 64> given(type.field_count());
    absl::InlinedVector<const Field*, 8> chosen(type.oneof_decl_count());
    while (reader_.Next() == Event::kKey) {
      const std::string key(reader_.String().substr(0, limits::kSchemaBytes));
      const Event event = reader_.Next();
      if (has_type_url && key == "@type") continue;
      const Field* field = FieldForKey(type, key);
      const bool is_handle_text = IsRef(type) && field == type.field(1);
      if (field == nullptr || (is_handle_text && key == field->name()))
        return Refuse(type.full_name(), " has no field ", Quote(key));
      // Both fields of a Ref spell its handle.
      if (std::exchange(given[is_handle_text ? 0 : field->index()], true))
        return Refuse("the field is given twice") || Inside(key, field);
      if (event == Event::kNull && (field->is_repeated() || !HoldsNull(*field))) continue;
      if (const pb::OneofDescriptor* oneof = field->containing_oneof()) {
        if (const Field* rival = std::exchange(chosen[oneof->index()], field)) {
          return Refuse("the oneof ", oneof->name(), " already has its member ", rival->name()) ||
                 Inside(key, field);
        }
      }
      if (is_handle_text && !in_any()) {
        if (!HandleText(*type.field(0), event)) return Inside(key);
      } else if (!WholeField(*field, event)) {
        return Inside(key, field);
      }
    }
    return true;
  }

  bool HandleText(const Field& bits, Event event) {
    if (event != Event::kString) return Expected(R"(a handle such as "1:1:42")", event);
    if (reader_.String().empty()) return true;
    const absl::StatusOr<AnyHandle> handle = ParseHandle(reader_.String());
    problem_ = handle.status();
    if (handle.ok()) WriteNumber(bits, handle->bits());
    return handle.ok();
  }

  bool WholeField(const Field& field, Event event) {
    if (field.is_map()) return Map(field, event);
    return field.is_repeated() ? List(field, event) : Single(field, event);
  }

  bool List(const Field& field, Event event) {
    if (event != Event::kBeginArray) return Expected("a list", event);
    const bool packed = field.is_packed() && !in_any();
    const size_t start = out_.size();
    for (size_t i = 0; (event = reader_.Next()) != Event::kEndArray; ++i) {
      if (!Single(field, event, packed) || !HasRoomFor(0)) return Inside(Concat(i));
    }
    if (packed && out_.size() > start) out_.Enclose(field, start);
    return true;
  }

  bool Map(const Field& field, Event event) {
    if (event != Event::kBeginObject) return Expected("an object", event);
    const Field& key_field = *field.message_type()->map_key();
    absl::flat_hash_set<std::string> texts;
    absl::flat_hash_set<uint64_t> numbers;
    while (reader_.Next() == Event::kKey) {
      const size_t start = out_.size();
      const std::string key(reader_.String());
      bool is_new = false;
      if (key_field.type() == Field::TYPE_STRING) {
        if (!WriteBytes(key_field, key)) return false;
        is_new = texts.insert(key).second;
      } else {
        const std::optional<uint64_t> bits = MapKeyBits(key_field, key);
        if (!bits) return Expected("a key that is " + WhatFits(key_field), Event::kKey);
        WriteNumber(key_field, *bits);
        is_new = numbers.insert(*bits).second;
      }
      if (!is_new) return Refuse("the key ", Quote(key), " is given twice");
      ++depth_;  // the entry is a level
      if (!Single(*field.message_type()->map_value(), reader_.Next())) return Inside(key);
      --depth_;
      out_.Enclose(field, start);
      if (!HasRoomFor(0)) return false;
    }
    return true;
  }

  // The value of a singular field, or one element of a list.
  bool Single(const Field& field, Event event, bool packed = false) {
    if (field.type() == Field::TYPE_GROUP) return Refuse("a group has no JSON form");
    if (field.type() == Field::TYPE_MESSAGE) {
      const size_t start = out_.size();
      if (!Message(*field.message_type(), event)) return false;
      out_.Enclose(field, start);
      return true;
    }
    const std::string_view text = event == Event::kString ? reader_.String() : reader_.spelling();
    if (field.cpp_type() == Field::CPPTYPE_STRING) {
      if (event != Event::kString) return Expected(WhatFits(field), event);
      if (field.type() == Field::TYPE_STRING) return WriteBytes(field, text);
      if (!HasRoomFor(text.size() / 2)) return false;
      const std::optional<std::string> bytes = ParseBase64(text);
      return bytes ? WriteBytes(field, *bytes) : Expected(WhatFits(field), event);
    }
    const std::optional<uint64_t> bits = NumberBits(field, event, text);
    if (!bits) return Expected(WhatFits(field), event);
    packed ? out_.AddBareNumber(field, *bits) : WriteNumber(field, *bits);
    return true;
  }

  bool Time(const pb::Descriptor& type, Event event,
            std::optional<SecondsAndNanos> (*parse)(std::string_view), std::string_view example) {
    const std::optional<SecondsAndNanos> time =
        event == Event::kString ? parse(reader_.String()) : std::nullopt;
    if (!time) return Expected(example, event);
    WriteNumber(*type.field(0), time->seconds);
    WriteNumber(*type.field(1), int64_t{time->nanos});
    return true;
  }

  bool MaskPaths(const Field& paths, Event event) {
    constexpr std::string_view kExample =
        R"(a FieldMask in camel case, such as "maxHp,stats.gold")";
    if (event != Event::kString) return Expected(kExample, event);
    const std::string_view text = reader_.String();
    if (text.empty()) return true;
    if (!HasRoomFor(text.size())) return false;
    for (const absl::string_view part : absl::StrSplit(Piece(text), ',')) {
      const std::optional<std::string> path = ParseMaskPath({part.data(), part.size()});
      if (!path) return Expected(kExample, event);
      if (!WriteBytes(paths, *path)) return false;
    }
    return true;
  }

  bool Any(const pb::Descriptor& any, Event event) {
    if (event != Event::kBeginObject) return Expected("an object", event);
    if (json::Reader(reader_).Next() == Event::kEndObject) return Members(any, false);
    const pb::Descriptor* type = FindTypeOfAny();
    if (type == nullptr) return false;
    out_.AddBytes(*any.field(0), Concat(kTypeUrlHost, "/", type->full_name()));
    const size_t start = out_.size();
    ++open_anys_;
    const bool written = WellKnownTypeOf(*type) == pb::Descriptor::WELLKNOWNTYPE_UNSPECIFIED
                             ? Members(*type, /*has_type_url=*/true)
                             : ValueOfAny(*type);
    --open_anys_;
    if (out_.size() > start) out_.Enclose(*any.field(1), start);
    return written;
  }

  // Looks ahead, since "@type" may be any of the members. Null if there is a problem.
  const pb::Descriptor* FindTypeOfAny() {
    json::Reader ahead = reader_;
    std::string url;
    int urls = 0;
    while (ahead.Next() == Event::kKey) {
      const bool is_url = ahead.String() == "@type";
      const Event event = ahead.Next();
      urls += is_url ? 1 : 0;
      if (is_url && event == Event::kString) url = ahead.String().substr(0, limits::kSchemaBytes);
      ahead.SkipRestOf(event);
    }
    const std::string prefix = Concat(kTypeUrlHost, "/");
    if (urls != 1 || !url.starts_with(prefix)) {
      Refuse(R"(an Any needs one "@type", a string that starts with )", Quote(prefix));
      return nullptr;
    }
    const pb::Descriptor* type = files_.FindMessageTypeByName(url.substr(prefix.size()));
    if (type == nullptr) Refuse("the pool's schema has no message for the type ", Quote(url));
    return type;
  }

  // A type with a JSON form of its own stands under the key "value".
  bool ValueOfAny(const pb::Descriptor& type) {
    bool given = false;
    while (reader_.Next() == Event::kKey) {
      const bool is_url = reader_.String() == "@type";
      if (!is_url && (reader_.String() != "value" || std::exchange(given, true)))
        return Expected(Concat(R"(only one "value" for a )", type.full_name()), Event::kKey);
      const Event event = reader_.Next();
      if (!is_url && !Message(type, event)) return Inside("value");
    }
    return true;
  }

  json::Reader reader_;
  const pb::DescriptorPool& files_;
  const size_t max_bytes_;
  WireWriter out_;
  size_t depth_ = 0;
  size_t open_anys_ = 0;

  absl::Status problem_;
  std::string pointer_;           // to the value that has the problem
  const Field* field_ = nullptr;  // the innermost that the text names on the way there
};

}  // namespace

absl::StatusOr<std::string> EncodeProtoJson(std::string_view text, const pb::Descriptor& type,
                                            const pb::DescriptorPool& files, size_t max_bytes) {
  SLOTSTORE_RETURN_IF_ERROR(json::Validate(text));
  return Transcoder(text, files, max_bytes).Run(type);
}

}  // namespace slotstore::internal
