// Turns the names and values in a pool into what source code can say.
#pragma once

#include <set>
#include <string>
#include <string_view>

#include <google/protobuf/descriptor.h>

#include "slotstore/core/world/schema/records/record_layout.h"

namespace slotstore::cli::generate {

using Field = internal::RecordField;
using Kind = Field::Kind;

bool IsIdentifier(std::string_view name);

// These keep the ASCII letters and digits. If those do not start with a letter, `prefix` comes
// first.
std::string PascalCase(std::string_view name, std::string_view prefix);
std::string UpperSnakeCase(std::string_view name, std::string_view prefix);

// Hands out the identifiers of one scope.
class Scope {
 public:
  // `reserved` has the words that must not be used, with spaces between them.
  explicit Scope(std::string_view reserved);

  // Returns `wanted`, with as many underscores after it as make it new.
  std::string Take(std::string wanted);

 private:
  std::set<std::string> taken_;
};

// A string literal in ASCII. A character beyond U+FFFF is written as JavaScript does with `braces`,
// and otherwise as the other languages do.
std::string StringLiteral(std::string_view utf8, bool braces = false);

// A finite float or double, with a point or an exponent.
std::string RealLiteral(const Field& field, const char* at);

// Whether a compiler lays the struct out like this by itself.
bool IsNatural(const Field& field);

bool IsZero(const Field& field, const char* at);

// The message's name within its package, with `separator` after the messages around it.
std::string NestedName(const google::protobuf::Descriptor& message, std::string_view separator);

// The path of the message's file, without ".proto".
std::string FileStem(const google::protobuf::Descriptor& message);

}  // namespace slotstore::cli::generate
