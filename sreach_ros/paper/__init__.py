"""The numerical examples of Vinod and Oishi, beside what they published."""
