import java.util.HashMap;
import java.util.Map;
import java.util.Random;

/** Makes random payments between the accounts in a map. */
public class Accounts {
    public static void main(String[] arguments) {
        Random random = new Random(1);
        Map<Integer, long[]> accounts = new HashMap<>();
        for (int i = 0; i < 100_000; i++) {
            int key = random.nextInt(30_000);
            if (!accounts.containsKey(key))
                accounts.put(key, new long[4]);
            accounts.get(key)[i % 4] += i;
        }
        System.out.println(accounts.size());
    }
}
