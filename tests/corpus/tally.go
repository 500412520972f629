// Goroutines count made-up words, each in a map of its own, and send their counts down a channel.
package main

import (
	"fmt"
	"math/rand"
	"strconv"
)

func count(seed int64, results chan<- int) {
	random := rand.New(rand.NewSource(seed))
	counts := map[string]int{}
	for i := 0; i < 60000; i++ {
		counts[strconv.Itoa(random.Intn(20000))]++
	}
	results <- len(counts)
}

func main() {
	results, total := make(chan int), 0
	for seed := int64(0); seed < 3; seed++ {
		go count(seed, results)
	}
	for i := 0; i < 3; i++ {
		total += <-results
	}
	fmt.Println(total)
}
