#pragma once

#include <string>

namespace slotstore::test {

// A JWT with these claims, signed with HS256.
std::string SignedToken(const std::string& secret, const std::string& claims);

// One that lets the player into every world until the year 2100.
std::string PlayerToken(const std::string& secret, const std::string& player);

}  // namespace slotstore::test
