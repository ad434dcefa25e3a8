#include "slotstore/core/savegame/json_cursor.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <utility>

#include "slotstore/core/contract/command_line.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/reader.h"
#include "slotstore/core/json/store.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kCommentProblem = "JSON has no comments; remove this one";
// Room for the largest document with its white space, or the largest value in base64.
constexpr size_t kMaxTextBytes = 2 * limits::kDocumentBytes;

bool StartsComment(char symbol) { return symbol == '/' || symbol == '#'; }

}  // namespace

void JsonCursor::Advance(std::string_view bytes) {
  for (const char symbol : bytes) {
    if (symbol == '\r' || (symbol == '\n' && !after_carriage_return_)) ++line_;
    after_carriage_return_ = symbol == '\r';
  }
  if (checksum_ != nullptr) checksum_->Add(bytes);
  reader_.Skip(bytes.size());
}

absl::Status JsonCursor::Damaged(std::string_view problem) const {
  return Error(Reason::kDamagedFile, "line ", line_, " of the savegame: ", problem);
}

absl::StatusOr<char> JsonCursor::PeekSymbol() {
  while (true) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view bytes, reader_.Peek(1));
    const size_t spaces =
        std::find_if_not(bytes.begin(), bytes.end(), json::IsSpace) - bytes.begin();
    if (bytes.empty()) return '\0';
    if (spaces > 0) Advance(bytes.substr(0, spaces));
    if (spaces == bytes.size()) continue;
    if (StartsComment(bytes[spaces])) return Damaged(kCommentProblem);
    return bytes[spaces] == '\0' ? '?' : bytes[spaces];
  }
}

absl::Status JsonCursor::Expect(char symbol) {
  SLOTSTORE_ASSIGN_OR_RETURN(const char found, PeekSymbol());
  if (found == '\0') return Damaged("the file is cut short");
  if (found != symbol)
    return Damaged(Concat("expected ", Quote({&symbol, 1}), ", not ", Quote({&found, 1})));
  Advance({&symbol, 1});
  return absl::OkStatus();
}

absl::Status JsonCursor::ReadList(char opening, char closing,
                                  absl::FunctionRef<absl::Status()> item) {
  SLOTSTORE_RETURN_IF_ERROR(Expect(opening));
  for (bool first = true;; first = false) {
    SLOTSTORE_ASSIGN_OR_RETURN(const char next, PeekSymbol());
    if (next == closing) return Expect(closing);
    if (!first) {
      const size_t comma_line = line_;
      SLOTSTORE_RETURN_IF_ERROR(Expect(','));
      SLOTSTORE_ASSIGN_OR_RETURN(const char after_comma, PeekSymbol());
      if (after_comma == closing) {
        line_ = comma_line;
        return Damaged("JSON allows no trailing comma after the last item; remove it");
      }
    }
    SLOTSTORE_RETURN_IF_ERROR(item());
  }
}

absl::Status JsonCursor::ReadObject(absl::FunctionRef<absl::Status(const std::string&)> member) {
  return ReadList('{', '}', [&] {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string key, ReadString());
    SLOTSTORE_RETURN_IF_ERROR(Expect(':'));
    return member(key);
  });
}

absl::Status JsonCursor::ReadArray(absl::FunctionRef<absl::Status()> element) {
  return ReadList('[', ']', element);
}

absl::StatusOr<std::string_view> JsonCursor::ReadText() {
  SLOTSTORE_RETURN_IF_ERROR(PeekSymbol().status());
  std::string_view bytes;
  size_t depth = 0;
  bool in_string = false;
  for (size_t size = 0;; ++size) {
    if (size >= bytes.size()) {
      if (size > kMaxTextBytes) return Damaged("a value does not end");
      SLOTSTORE_ASSIGN_OR_RETURN(bytes, reader_.Peek(size + 1));
      if (size >= bytes.size()) return Damaged("the file is cut short");
    }
    // Most of a file is the inside of strings, which needs none of the checks below.
    while (in_string && size + 1 < bytes.size() && bytes[size] != '"' && bytes[size] != '\\')
      ++size;
    const char symbol = bytes[size];
    if (in_string) {
      if (symbol == '\\') ++size;
      in_string = symbol != '"';
      continue;
    }
    if (StartsComment(symbol)) {
      Advance(bytes.substr(0, size));
      return Damaged(kCommentProblem);
    }
    const bool closing = symbol == '}' || symbol == ']';
    if (depth == 0 && (closing || symbol == ',' || symbol == ':' || json::IsSpace(symbol))) {
      if (size == 0) return Damaged(Concat("expected a value, not ", Quote({&symbol, 1})));
      Advance(bytes.substr(0, size));
      return bytes.substr(0, size);
    }
    in_string = symbol == '"';
    if (closing) --depth;
    // An entry of "slots" is one level above its document.
    if ((symbol == '{' || symbol == '[') && ++depth > limits::kDocumentDepth + 1) {
      return Error(Reason::kLimitExceeded, "line ", line_,
                   " of the savegame: a value is nested deeper than the limit of ",
                   limits::kDocumentDepth);
    }
  }
}

absl::Status JsonCursor::ReadTextInPieces(absl::FunctionRef<absl::Status(std::string_view)> piece) {
  size_t line = line_;
  const auto pass_value = [&] {
    constexpr size_t kLinesPerPiece = 4096;
    for (size_t lines = 0; line < line_; line += lines) {
      lines = std::min(line_ - line, kLinesPerPiece);
      SLOTSTORE_RETURN_IF_ERROR(piece(std::string(lines, '\n')));
    }
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view text, ReadText());
    line = line_;
    return piece(text);
  };
  SLOTSTORE_ASSIGN_OR_RETURN(const char first, PeekSymbol());
  if (first != '[') return pass_value();
  SLOTSTORE_RETURN_IF_ERROR(piece("["));
  std::string_view separator;
  SLOTSTORE_RETURN_IF_ERROR(ReadArray([&] {
    SLOTSTORE_RETURN_IF_ERROR(piece(std::exchange(separator, ",")));
    return pass_value();
  }));
  return piece("]");
}

absl::StatusOr<std::string> JsonCursor::ReadString() {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view text, ReadText());
  if (text.size() >= 2 && text.front() == '"' && text.back() == '"') {
    const std::string_view inside = text.substr(1, text.size() - 2);
    const auto plain = [](char symbol) {
      return symbol >= ' ' && symbol <= '~' && symbol != '"' && symbol != '\\';
    };
    if (std::all_of(inside.begin(), inside.end(), plain)) return std::string(inside);
    json::Store store;
    if (const absl::StatusOr<json::Value> value = store.Parse(text); value.ok())
      return std::string(*value->view().AsString());
  }
  return Damaged(Concat(Quote(text, 40), " is not a string in double quotes and UTF-8"));
}

absl::StatusOr<uint64_t> JsonCursor::ReadNumber(uint64_t most) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view text, ReadText());
  uint64_t number = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error == std::errc() && stop == text.data() + text.size() && number <= most) return number;
  // Some tools write every number as a double, such as 12.0. Those are exact below 2^53.
  const absl::StatusOr<double> real = ParseRealNumber(text, 0, 0x1p53 - 1);
  if (real.ok() && *real == std::trunc(*real) && *real <= static_cast<double>(most))
    return static_cast<uint64_t>(*real);
  return Damaged(Concat(Quote(text, 40), " is not a whole number up to ", most));
}

absl::Status JsonCursor::ReadEnd() {
  SLOTSTORE_ASSIGN_OR_RETURN(const char next, PeekSymbol());
  return next == '\0' ? absl::OkStatus()
                      : Damaged("there is more after its end; a file holds one savegame");
}

}  // namespace slotstore::internal
