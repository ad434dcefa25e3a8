#include "slotstore/core/world/expressions/lexer.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <memory>
#include <string>

#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>

#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/expressions/node.h"

namespace slotstore::internal {
namespace {

bool StartsCharacter(char byte) { return (byte & 0xC0) != 0x80; }

void AppendUtf8(uint32_t code, std::string& text) {
  if (code < 0x80) return text.push_back(static_cast<char>(code));
  int following = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>(0xFF80U >> following | code >> (6 * following));
  while (following-- > 0) text += static_cast<char>(0x80 | (code >> (6 * following) & 0x3F));
}

class Lexer {
 public:
  Lexer(std::string_view text, Scratch& storage) : text_(text), storage_(storage) {}

  absl::StatusOr<std::vector<Lexeme>> Run() {
    std::vector<Lexeme> lexemes;
    do {
      SkipSpace();
      column_ += std::count_if(text_.begin() + start_, text_.begin() + at_, StartsCharacter);
      start_ = at_;
      Lexeme& lexeme = lexemes.emplace_back(Lexeme{.column = column_});
      if (at_ < text_.size()) SLOTSTORE_RETURN_IF_ERROR(Read(lexeme));
      lexeme.text = taken();
    } while (lexemes.back().kind != Lexeme::Kind::kEnd);
    return lexemes;
  }

 private:
  char Peek(size_t ahead = 0) const { return at_ + ahead < text_.size() ? text_[at_ + ahead] : 0; }
  std::string_view taken() const { return text_.substr(start_, at_ - start_); }
  bool Take(std::string_view word) {
    if (!text_.substr(at_).starts_with(word)) return false;
    at_ += word.size();
    return true;
  }
  template <typename Test>
  void TakeWhile(Test test) {
    while (at_ < text_.size() && test(text_[at_])) ++at_;
  }

  void SkipSpace() {
    for (TakeWhile(absl::ascii_isspace); Take("//"); TakeWhile(absl::ascii_isspace))
      TakeWhile([](char byte) { return byte != '\n'; });
  }

  absl::Status Read(Lexeme& lexeme) {
    if (absl::ascii_isdigit(Peek()) || (Peek() == '.' && absl::ascii_isdigit(Peek(1))))
      return ReadNumber(lexeme);
    TakeWhile([](char byte) { return absl::ascii_isalnum(byte) || byte == '_'; });
    if (Peek() == '"' || Peek() == '\'') {
      const std::string prefix = absl::AsciiStrToLower(Piece(taken()));
      if (prefix.empty() || prefix == "r" || prefix == "b" || prefix == "br")
        return ReadText(prefix.starts_with('b'), prefix.ends_with('r'), lexeme);
    }
    lexeme.kind = Lexeme::Kind::kName;
    return taken().empty() ? ReadSymbol(lexeme) : absl::OkStatus();
  }

  absl::Status ReadSymbol(Lexeme& lexeme) {
    lexeme.kind = Lexeme::Kind::kSymbol;
    for (const std::string_view pair : {"&&", "||", "==", "!=", "<=", ">="}) {
      if (Take(pair)) return absl::OkStatus();
    }
    const char symbol = text_[at_++];
    if (std::string_view("()[]{}.,:?!-+*/%<>").find(symbol) != std::string_view::npos)
      return absl::OkStatus();
    TakeWhile([](char byte) { return !StartsCharacter(byte); });
    const bool is_half = symbol == '=' || symbol == '&' || symbol == '|';
    return ErrorAtColumn(column_, Quote(taken()), " is not an operator",
                         is_half ? Concat("; write ", taken(), taken()) : "");
  }

  absl::Status ReadNumber(Lexeme& lexeme) {
    const bool hex = absl::ascii_isxdigit(Peek(2)) && Take("0x");
    TakeWhile(hex ? absl::ascii_isxdigit : absl::ascii_isdigit);
    const std::string_view digits = taken().substr(hex ? 2 : 0);
    if (!hex && Peek() == '.' && absl::ascii_isdigit(Peek(1))) {
      ++at_;
      TakeWhile(absl::ascii_isdigit);
    }
    const size_t sign = Peek(1) == '+' || Peek(1) == '-' ? 1 : 0;
    if (!hex && absl::ascii_tolower(Peek()) == 'e' && absl::ascii_isdigit(Peek(1 + sign))) {
      at_ += 1 + sign;
      TakeWhile(absl::ascii_isdigit);
    }
    lexeme.kind = Lexeme::Kind::kLiteral;
    bool fits = false;
    if (hex || taken() == digits) {
      lexeme.literal = Datum::Uint(0);
      fits = std::from_chars(digits.data(), digits.data() + digits.size(),
                             lexeme.literal.plain.natural, hex ? 16 : 10)
                 .ec == std::errc();
      if (!Take("u") && !Take("U")) lexeme.kind = Lexeme::Kind::kInteger;
    } else {
      lexeme.literal = Datum::Double(0);
      fits = absl::SimpleAtod(Piece(taken()), &lexeme.literal.plain.real) &&
             std::isfinite(lexeme.literal.plain.real);
    }
    return fits ? absl::OkStatus()
                : ErrorAtColumn(column_, "the number ", Quote(taken()), " is out of range");
  }

  absl::Status ReadText(bool bytes, bool raw, Lexeme& lexeme) {
    const bool triple = Peek(1) == Peek() && Peek(2) == Peek();
    const std::string_view quote = text_.substr(at_, triple ? 3 : 1);
    at_ += quote.size();
    std::string content;
    while (!Take(quote)) {
      if (at_ == text_.size() || (!triple && (Peek() == '\n' || Peek() == '\r')))
        return ErrorAtColumn(column_, "the string that starts here has no closing quote");
      if (raw || !Take("\\")) {
        content += text_[at_++];
      } else if (const size_t escape = at_ - 1; !ReadEscape(bytes, content)) {
        return ErrorAtColumn(column_, "the string has a malformed escape at ",
                             Quote(text_.substr(escape, 2)));
      }
    }
    lexeme.kind = Lexeme::Kind::kLiteral;
    lexeme.literal = (bytes ? Datum::Bytes : Datum::String)(storage_.Join(content));
    return absl::OkStatus();
  }

  bool ReadEscape(bool bytes, std::string& content) {
    constexpr std::string_view kLetters = "abfnrtv\"'\\?`";
    constexpr std::string_view kMeanings = "\a\b\f\n\r\t\v\"'\\?`";
    const char letter = Peek();
    if (const size_t place = kLetters.find(letter); place != std::string_view::npos) {
      ++at_;
      content += kMeanings[place];
      return true;
    }
    const bool octal = letter >= '0' && letter <= '3';
    const size_t length = octal                             ? 3
                          : letter == 'x' || letter == 'X'  ? 2
                          : bytes || (letter | 0x20) != 'u' ? 0
                          : letter == 'u'                   ? 4
                                                            : 8;
    if (length == 0) return false;
    const std::string_view digits = text_.substr(at_ += octal ? 0 : 1, length);
    uint32_t code = 0;
    const char* end = std::to_address(digits.end());
    if (digits.size() < length ||
        std::from_chars(end - length, end, code, octal ? 8 : 16).ptr != end || code > 0x10FFFF ||
        (code >= 0xD800 && code <= 0xDFFF))
      return false;
    at_ += length;
    bytes ? content.push_back(static_cast<char>(code)) : AppendUtf8(code, content);
    return true;
  }

  const std::string_view text_;
  Scratch& storage_;
  size_t start_ = 0;  // of the token that is being read, whose column this is
  uint32_t column_ = 1;
  size_t at_ = 0;
};

}  // namespace

absl::StatusOr<std::vector<Lexeme>> Tokenize(std::string_view text, Scratch& storage) {
  if (const size_t valid = ValidUtf8Prefix(text); valid < text.size()) {
    return ErrorAtColumn(1 + std::ranges::count_if(text.substr(0, valid), StartsCharacter),
                         "the text is not UTF-8");
  }
  return Lexer(text, storage).Run();
}

}  // namespace slotstore::internal
