#include "slotstore/core/world/schema/records/record_json.h"

#include <cmath>
#include <cstring>
#include <optional>
#include <vector>

#include <absl/strings/charconv.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/reader.h"
#include "slotstore/core/json/syntax.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/core/world/schema/json_scalars.h"
#include "slotstore/core/world/schema/records/record_syntax.h"
#include "slotstore/core/world/schema/reference.h"

namespace slotstore::internal {
namespace {

std::string RealJson(const RecordField& field, double number) {
  if (std::isnan(number)) return R"("NaN")";
  if (std::isinf(number)) return number > 0 ? R"("Infinity")" : R"("-Infinity")";
  // Many readers take -0 for the integer 0.
  if (number == 0 && std::signbit(number)) return "-0.0";
  return field.bytes == sizeof(float) ? NumberText(static_cast<float>(number)) : NumberText(number);
}

// C code that cuts a text to fit can leave half of a character, which JSON cannot hold. The mark is
// one byte long, so that the text still fits when it is written back.
std::string WithMarksForBadBytes(std::string_view text) {
  std::string marked(text);
  for (size_t at = ValidUtf8Prefix(text); at < text.size(); at += ValidUtf8Prefix(text.substr(at)))
    marked[at++] = '?';
  return marked;
}

// Reads text that is known to be JSON. A method is handed its value's first event.
class RecordReader {
 public:
  using Event = json::Reader::Event;

  explicit RecordReader(std::string_view text) : reader_(text) {}

  absl::Status Run(const RecordField& field, char* at) {
    const absl::Status status = Read(field, reader_.Next(), at);
    return status.ok() || path_.empty() ? status : WithContext(status, "field " + Quote(path_));
  }

 private:
  absl::Status Expected(std::string_view what, Event found) {
    return Error(Reason::kInvalidValue, "expected ", what, ", found ", reader_.Describe(found));
  }

  // On the way out from a problem, notes where it lies.
  absl::Status Inside(const std::string& step, absl::Status problem) {
    path_ = Concat(step, path_.empty() || path_.starts_with('[') ? "" : ".", path_);
    return problem;
  }

  absl::Status Read(const RecordField& field, Event event, char* at) {
    if (event == Event::kNull) return absl::OkStatus();
    switch (field.kind) {
      case RecordField::Kind::kStruct:
        return ReadMembers(field, event, at);
      case RecordField::Kind::kArray:
        return ReadElements(field, event, at);
      case RecordField::Kind::kText:
        return ReadText(field, event, at);
      case RecordField::Kind::kRef:
        return ReadRef(field, event, at);
      case RecordField::Kind::kReal:
        return ReadReal(field, event, at);
      case RecordField::Kind::kBool:
        if (event != Event::kTrue && event != Event::kFalse)
          return Expected("true or false", event);
        *at = event == Event::kTrue ? 1 : 0;
        return absl::OkStatus();
      default:
        return ReadInteger(field, event, at);
    }
  }

  absl::Status ReadMembers(const RecordField& type, Event event, char* at) {
    if (event != Event::kBeginObject) return Expected("an object", event);
    std::vector<bool> given(type.members.size());
    while (reader_.Next() == Event::kKey) {
      const RecordField* member = type.MemberNamed(reader_.String());
      if (member == nullptr)
        return Error(Reason::kInvalidValue, "there is no field ", Quote(reader_.String()));
      if (given[member - type.members.data()])
        return Inside(member->name, Error(Reason::kInvalidValue, "it is given twice"));
      given[member - type.members.data()] = true;
      if (absl::Status status = Read(*member, reader_.Next(), at + member->offset); !status.ok())
        return Inside(member->name, status);
    }
    return absl::OkStatus();
  }

  absl::Status ReadElements(const RecordField& array, Event event, char* at) {
    if (event != Event::kBeginArray) return Expected("a list", event);
    for (size_t i = 0; (event = reader_.Next()) != Event::kEndArray; ++i) {
      if (event == Event::kNull && array.element().kind != RecordField::Kind::kRef)
        return Inside(Concat("[", i, "]"), Expected("a value", event));
      if (i == array.count())
        return Error(Reason::kInvalidValue, "it holds at most ", array.count(), " elements");
      const absl::Status status = Read(array.element(), event, at + i * array.element().bytes);
      if (!status.ok()) return Inside(Concat("[", i, "]"), status);
    }
    return absl::OkStatus();
  }

  absl::Status ReadText(const RecordField& field, Event event, char* at) {
    if (event != Event::kString) return Expected("a string", event);
    const std::string_view text = reader_.String();
    if (text.size() > field.bytes) {
      return Error(Reason::kInvalidValue, "the text has ", text.size(), " bytes, and char[",
                   field.bytes, "] holds ", field.bytes);
    }
    if (text.find('\0') != std::string_view::npos)
      return Error(Reason::kInvalidValue, "a NUL would end the text");
    std::memset(at, 0, field.bytes);
    text.copy(at, text.size());
    return absl::OkStatus();
  }

  absl::Status ReadRef(const RecordField& field, Event event, char* at) {
    constexpr std::string_view kExample = R"(null, or a reference such as {"$handle": "1:1:42"})";
    if (event != Event::kBeginObject) return Expected(kExample, event);
    while ((event = reader_.Next()) == Event::kKey) {
      if (reader_.String() != kHandleKey) return Expected(kExample, event);
      event = reader_.Next();
      if (event == Event::kNull) continue;
      if (event != Event::kString) return Expected(kExample, event);
      SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle, ParseHandle(reader_.String()));
      field.WriteInteger(handle.bits(), at);
    }
    return absl::OkStatus();
  }

  std::string_view NumberSpelling(Event event) {
    return event == Event::kString ? reader_.String() : reader_.spelling();
  }

  absl::Status ReadReal(const RecordField& field, Event event, char* at) {
    // Halfway from the largest float to the next power of two. What lies below rounds down.
    constexpr double kRoundsToInfinity = 0x1.ffffffp127;
    const std::string_view text = NumberSpelling(event);
    const std::optional<double> number = ParseJsonReal(text);
    const bool narrow = field.bytes == sizeof(float);
    if (!number || (narrow && std::isfinite(*number) && std::abs(*number) >= kRoundsToInfinity))
      return Expected("a number in the range of " + ScalarTypeName(field), event);
    // Rounding to a double first can miss the nearest float. libc++ 19 has no from_chars for it.
    float nearest = 0;
    const bool direct =
        narrow &&
        absl::from_chars(text.data(), text.data() + text.size(), nearest).ec == std::errc();
    field.WriteReal(direct ? nearest : *number, at);
    return absl::OkStatus();
  }

  absl::Status ReadInteger(const RecordField& field, Event event, char* at) {
    const std::string_view text = NumberSpelling(event);
    const RecordField::Enumerator* named =
        event == Event::kString ? field.EnumeratorNamed(text) : nullptr;
    const std::optional<absl::int128> number =
        named != nullptr ? named->number : ParseJsonInteger(text);
    if (!number || !field.CanHold(*number)) {
      return Expected(Concat(field.enumerators.empty() ? "" : "the name of one of its values, or ",
                             "a whole number in the range of ", ScalarTypeName(field)),
                      event);
    }
    field.WriteInteger(*number, at);
    return absl::OkStatus();
  }

  json::Reader reader_;
  std::string path_;  // to the value that has the problem
};

}  // namespace

void AppendFieldJson(const RecordField& field, const char* at, std::string& out) {
  switch (field.kind) {
    case RecordField::Kind::kStruct:
      for (const RecordField& member : field.members) {
        out.append(&member == field.members.data() ? "{\"" : ",\"").append(member.name) += "\":";
        AppendFieldJson(member, at + member.offset, out);
      }
      out += '}';
      return;
    case RecordField::Kind::kArray:
      for (size_t i = 0; i < field.count(); ++i)
        AppendFieldJson(field.element(), at + i * field.element().bytes, out += i == 0 ? '[' : ',');
      out += ']';
      return;
    case RecordField::Kind::kText:
      out += JsonString(WithMarksForBadBytes(TextIn(field, at)));
      return;
    case RecordField::Kind::kRef: {
      const auto handle = AnyHandle::FromBits(static_cast<uint64_t>(field.ReadInteger(at)));
      out += handle ? Concat("{\"", kHandleKey, "\":\"", ToString(handle), "\"}") : "null";
      return;
    }
    case RecordField::Kind::kReal:
      out += RealJson(field, field.ReadReal(at));
      return;
    case RecordField::Kind::kBool:
      out += *at != 0 ? "true" : "false";
      return;
    default: {
      const absl::int128 number = field.ReadInteger(at);
      const RecordField::Enumerator* named = field.EnumeratorOf(number);
      out += named != nullptr ? JsonString(named->name) : IntegerText(number);
    }
  }
}

absl::Status ReadFieldJson(const RecordField& field, std::string_view text, char* at) {
  SLOTSTORE_RETURN_IF_ERROR(json::Validate(text));
  return RecordReader(text).Run(field, at);
}

std::string RecordToJson(const RecordLayout& layout, std::string_view record) {
  std::string text;
  AppendFieldJson(layout.root(), &record.front(), text);
  return text;
}

absl::StatusOr<std::string> RecordFromJson(const RecordLayout& layout, std::string_view text) {
  std::string record = layout.defaults();
  SLOTSTORE_RETURN_IF_ERROR(ReadFieldJson(layout.root(), text, record.data()));
  if (Trimmed(text) == "null")
    return Error(Reason::kInvalidValue, "expected an object, found null");
  return record;
}

}  // namespace slotstore::internal
