// Builds an inverted index of made-up words, and looks words up in it.
#include <algorithm>
#include <cstdio>
#include <random>
#include <string>
#include <unordered_map>
#include <vector>

int main() {
    std::mt19937 random(1);
    std::vector<std::string> text;
    for (int i = 0; i < 120000; i++)
        text.push_back("word" + std::to_string(random() % 30000));
    std::unordered_map<std::string, std::vector<int>> index;
    for (size_t i = 0; i < text.size(); i++)
        index[text[i]].push_back(static_cast<int>(i));
    std::shuffle(text.begin(), text.end(), random);
    size_t found = 0;
    for (const auto &word : text)
        found += index.at(word).size();
    std::printf("%zu\n", found);
}
